"""The report: one HTML page that needs no other file, no script and no network."""

import math
import statistics
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.utils import Namespace

from gammacal.plotting.diagnostics import balance_height, plot_balance, plot_overlap
from gammacal.plotting.forest import forest_height
from gammacal.reporting import methods, sentences
from gammacal.reporting.diagnostics import BALANCED, SMALLEST_BIN
from gammacal.reporting.exports import is_formula
from gammacal.reporting.figures import as_image, overview_height, plot_overview
from gammacal.reporting.findings import Findings
from gammacal.reporting.opening import opening
from gammacal.result import format_gamma, format_level, format_number, format_short
from gammacal.terminal import Printable

_MOST_SHOWN = 20  # covariates in the figure of balance


def render(findings: Findings) -> str:
    environment = Environment(
        loader=PackageLoader("gammacal.reporting", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # Escaping calls str(), which would spell a summary out for the terminal.
        finalize=lambda value: format(value) if isinstance(value, Printable) else value,
    )
    environment.filters.update(
        gamma=format_gamma,
        gamma_if_known=_if_known(format_gamma),
        shift=_if_known(lambda shift: format_number(float(f"{shift:.2g}"))),
        number=format_number,
        count=_if_known("{:,.0f}".format),
        percent=_if_known("{:z.0%}".format),
        short=_if_known(format_short),
        cell=_cell,
        label=findings.label,
        aligned=_aligned,
        rows=lambda table: table.to_dict("records"),
    )
    paragraph = methods.methods_paragraph(findings)
    return environment.get_template(findings.presentation.template).render(
        **{each.name: getattr(findings, each.name) for each in fields(findings)},
        opening=opening(findings),
        details=sentences.details(findings),
        controls=findings.best_control_bound,
        table_now=Namespace(),
        level=format_level(findings.settings.alpha),
        images=_images(findings),
        assumptions=methods.assumptions(findings),
        methods=paragraph,
        references=methods.references(paragraph),
        balanced=BALANCED,
        smallest_bin=SMALLEST_BIN,
        most_shown=_MOST_SHOWN,
    )


def _if_known(write: Callable[[float], str]) -> Callable[[float], str]:
    return lambda value: "–" if math.isnan(value) else write(value)


def _images(findings: Findings) -> dict[str, str]:
    overview = partial(plot_overview, findings, whole_figure=True)
    images = {"overview": as_image(overview, overview_height(findings))}
    for name, draw in findings.presentation.figures().items():
        images[name] = as_image(draw, 4.2)
    if groups := findings.by_subgroup:
        images["forest"] = as_image(groups.plot, forest_height(len(groups.to_frame())))
    if (effects := findings.control_effects) and len(effects._drawn) > 1:
        images["controls"] = as_image(effects.plot, forest_height(len(effects._drawn)))
    if regression := findings.partial_r2:
        table = regression.to_frame()
        table["covariate"] = table["covariate"].map(findings.label)
        images["contour"] = as_image(replace(regression, _covariates=table).plot, 4.2)
    if len(bins := findings.diagnostics.overlap) and findings.study.x.size:
        images["overlap"] = as_image(partial(plot_overlap, bins), 3)
    if len(worst := findings.diagnostics.balance[:_MOST_SHOWN]):
        worst = worst.assign(covariate=worst["covariate"].map(findings.label))
        draw = partial(plot_balance, worst, guide=BALANCED)
        images["balance"] = as_image(draw, balance_height(worst))
    return images


def _aligned(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of a table of bounds, with all the ends written to the same precision."""
    ends = table[["lower", "upper", "ci_lower", "ci_upper"]]
    size = statistics.median([abs(v) for v in ends.to_numpy().flat if 0 < abs(v) < math.inf] or [1])
    places = max(3 - math.floor(math.log10(size * 3)), 0)

    def write(value: float) -> str:
        usual = math.isfinite(value) and 1e-6 < size < 1e12
        return f"{value:z,.{places}f}" if usual else format_number(value)

    return table.assign(**ends.map(write)).to_dict("records")


def _cell(text: object) -> str:
    """Quote a name that a spreadsheet would run as a formula, were the table pasted there."""
    return f"‘{text}’" if is_formula(str(text)) else str(text)
