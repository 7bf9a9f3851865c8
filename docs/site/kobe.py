"""Draw the README's figure: python -m docs.site.kobe"""

import jaxshark as js
from benchmarks.shipped import ROOT, fitted
from jaxshark.plots.style import styled

if __name__ == "__main__":
    axes = js.plots.kobe(fitted("blacktip2018/assessment"))
    with styled():
        axes.figure.savefig(ROOT / "docs" / "kobe.svg", metadata={"Date": None})
