"""What undermines a fit's advice, as clauses for the sentences that give it."""

from jaxshark.errors import listed
from jaxshark.findings import Finding
from jaxshark.fitting.draws.posterior import Posterior
from jaxshark.fitting.result import Fit

# The first three have clauses of their own. Strong correlations alone do not bias advice.
_NOT_NAMED = ("convergence", "bounds", "identification", "correlations")


def reservations(
    fit: Fit, caution: Finding | None = None, posterior: Posterior | None = None
) -> list[str]:
    """The gravest first. Each can follow "but". `caution` is that of the draws, and `posterior`
    is theirs if it followed the fit."""
    if not fit.converged:
        return ["the fit did not converge"]
    figures, scale = fit.diagnostics, fit.model.scale_parameter
    sources = [figures, *([posterior.diagnostics] if posterior else [])]
    constant = {
        element.name: element for element in fit.model.parameters.elements if element.year is None
    }

    def named(*keys: str, of_the_stock: bool = False) -> list[str]:
        """Yearly values are left out; and for `of_the_stock`, so are a fleet's or an index's."""
        names = dict.fromkeys(
            name for key in keys for source in sources for name in source.get(key, ())
        )
        return [
            name
            for name in names
            if name in constant and not (of_the_stock and constant[name].parameter.by)
        ]

    bounded = named("at_bound", "decided_by_bound")
    vague = [name for name in named("unidentified", of_the_stock=True) if name not in bounded]
    unmoved = named("decided_by_prior", of_the_stock=True)
    checks = {
        check["check"].replace("_", " "): check["result"]
        for check in figures.get("checklist", ())
        if check["check"] not in _NOT_NAMED and check["result"] != "passed"
    }
    clauses = []
    if scale in bounded:
        clauses.append(f"a bound on {scale}, not the data, decides the stock's size")
    if others := [name for name in bounded if name != scale]:
        clauses.append(f"a bound decides {listed(others, 3)}")
    if caution:
        rough = caution.code == "approximate_draws"
        clauses.append(
            f"it rests on {'an approximation' if rough else 'draws that may be far off'}"
        )
    if any(source.get("modes_not_covered") for source in sources):
        clauses.append("its draws may miss another mode")
    if posterior and posterior.model.setup.integration_notes:
        clauses.append("the model has settings that do not suit sampling")
    elif not posterior and fit.method != "mode" and fit.model.setup.integration_notes:
        clauses.append(f"the model has settings that do not suit {fit.method}")
    if fit.model.data.cautions:
        clauses.append("a warning about the data could change it")
    if vague:
        clauses.append(f"the data hardly identify {listed(vague, 3)}")
    if checks:
        plural = "s" if len(checks) > 1 else ""
        clauses.append(f"the fit did not pass the {listed(list(checks), 4)} check{plural}")
    if unmoved:
        clauses.append(
            f"it rests on the prior of {listed(unmoved, 3)}, which the data hardly narrow"
        )
    if figures.get("scale_has_default_prior"):  # as the calibration in docs/validation.md shows
        clauses.append(f"{scale} has only its vague default prior, so the risk may be higher")
    return clauses


def qualified(sentence: str, clauses: list[str]) -> str:
    """`sentence` has no full stop yet."""
    if not clauses:
        return f"{sentence}."
    *first, last = clauses
    return f"{sentence}, but {'; '.join(first)}{'; and ' if first else ''}{last}."
