"""Writing a model for Stock Synthesis."""

import pytest

import jaxshark as js
from benchmarks import ss3
from jaxshark.stock_synthesis.proof import at_start
from tests.commands import jaxshark
from tests.integrated import small_stock
from tests.stock_synthesis.test_forecast import remade
from tests.stock_synthesis.variants import FOLDER


def objective(folder):
    return at_start(js.read_stock_synthesis(folder, start="par"), with_results=False)["total"]


@pytest.fixture(scope="module")
def model():
    return js.read_stock_synthesis(FOLDER)


def test_what_is_written_has_the_objective_of_the_first_run_and_is_ours_to_replace(model, tmp_path):
    assert js.write_stock_synthesis(model, tmp_path) == []
    assert objective(tmp_path) == pytest.approx(ss3.printed(FOLDER)["total"], abs=1e-6)
    js.write_stock_synthesis(model, tmp_path)
    (tmp_path / "control.ss").write_text("Mine now.")
    with pytest.raises(js.InputError, match=r"holds control\.ss"):
        js.write_stock_synthesis(model, tmp_path)
    assert (tmp_path / "control.ss").read_text() == "Mine now."


def test_a_folder_of_anothers_is_left_alone(model, tmp_path):
    (tmp_path / "starter.ss").write_text("Theirs.")
    with pytest.raises(js.InputError, match=r"holds starter\.ss"):
        js.write_stock_synthesis(model, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["starter.ss"]


def test_all_that_it_cannot_express_is_named_at_once(model, tmp_path):
    priors = {"m_sd": js.fixed(0.1), "m_rho": js.fixed(0.5)}
    recruitment = model.settings.plain()["recruitment"]
    recruitment["deviations"]["adjusts_initial"] = False
    vary = {"m_female": {"deviations": "ar1"}}
    changed = remade(model, priors, vary=vary, recruitment=recruitment)
    with pytest.raises(js.InputError, match=r"(?s)m_female\.deviations.*ar1.*adjusts_initial"):
        js.write_stock_synthesis(changed, tmp_path / "new")
    assert not (tmp_path / "new").exists()


@pytest.mark.slow
def test_a_fit_in_phases_from_the_control_file_is_exported_at_the_same_optimum(tmp_path):
    model = js.read_stock_synthesis(FOLDER, start="control")
    assert len(set(model.settings.phases.values())) > 1
    fit = js.fit(model)
    assert fit.diagnostics["objective"] < ss3.printed(FOLDER)["total"] + 1e-4
    fit.save(tmp_path / "results")
    assert jaxshark("export", tmp_path / "results", tmp_path / "new").exit_code == 0
    assert objective(tmp_path / "new") == pytest.approx(fit.diagnostics["objective"], abs=1e-6)


@pytest.mark.slow
def test_a_model_of_ones_own_is_told_how_far_the_other_rules_move_it(tmp_path):
    (warning,) = js.write_stock_synthesis(small_stock.model(), tmp_path)
    assert "stock_synthesis_rules: true" in warning
    if ss3.PROGRAM:
        ours = objective(tmp_path)
        assert ss3.replay(tmp_path)["total"] == pytest.approx(ours, abs=1e-3)
