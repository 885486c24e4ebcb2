"""The command's options, and the library's messages reworded to name them."""

import argparse
import csv
import re
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

from gammacal import __version__

FILE_OPTIONS = ("encoding", "decimal", "sheet", "header_row", "value_labels")
ANALYSIS_OPTIONS = (
    *("estimand", "scale", "null", "gammas", "method", "target", "shared", "subgroups", "doses"),
    *("measure", "participants", "models", "groups", "propensity_model", "by", "augment", "clip"),
    *("bandwidth", "density_model", "quantile_model", "folds", "repeats", "n_boot", "alpha"),
    *("random_state", "n_jobs", "labels"),
)
FOLLOW_UP_OPTIONS = ("status", "horizon", "event", "censored")
_STUDY_OPTIONS = ("treated", "missing", "categorical", "negative_control_status")
DESIGN_OPTIONS = ("strata", "matched", "imputation")
PUBLISHED_TRIAL_OPTIONS = ("estimate", "ci", "scale", "baseline", "measure", "alpha")
_SCALES = "difference|ratio|odds_ratio|hazard_ratio"
_RENAMED = {"random_state": "seed", "n_jobs": "jobs", "groups": "group"}

# Help is plain ASCII, for any terminal.
_EXAMPLE = """example:
  gammacal analyze cohort.csv --treatment statin --outcome ldl \\
      --covariates age,sex,region --categorical region --report report.html

NAMES are separated by commas, and the option may be repeated. Put a name that
holds a comma in double quotes: --covariates 'age,"income, net"'"""


class _StoreLast(argparse.Action):
    """Keep an option's last value, as argparse does, but record that another was dropped."""

    def __call__(self, parser: Any, args: Any, value: Any, flag: str | None = None) -> None:
        if self.dest in args.given:
            args.repeated += (
                f"{flag} is given more than once; {value!r} replaces the earlier value",
            )
        args.given += (self.dest,)
        setattr(args, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _StoreLast)
        self.set_defaults(given=(), repeated=())
        # Otherwise --doses -5,5 and --null -1e-3 would be read as unknown options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"gammacal: error: {message} (see {self.prog} --help)\n")


def _names(text: str) -> list[str]:
    fields = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    return [name.strip() for name in fields if name.strip()]


def _numbers(text: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"give numbers, as in 1,1.5,2; got {text!r}") from None


def _means(text: str) -> list[tuple[str, float]]:
    """Split each item at its last "=", so that sex=F=0.41 names the level's share."""
    items = [item.rpartition("=") for item in _names(text)]
    with suppress(ValueError):
        if items and all(name.strip() for name, _, _ in items):
            return [(name.strip(), float(mean)) for name, _, mean in items]
    raise argparse.ArgumentTypeError(
        f"give means, and shares as fractions, as in age=64.2,sex=F=0.41; got {text!r}"
    )


class _Group(argparse.Action):
    """Gathers each NAME=a,b into one dict."""

    def __call__(self, parser: Any, namespace: Any, text: Any, flag: str | None = None) -> None:
        name, _, members = text.partition("=")
        groups = namespace.groups or {}
        if not (name.strip() and members.strip()):
            parser.error(
                f"give --group a name and its covariates, as in size=height,weight; got {text!r}"
            )
        groups.setdefault(name.strip(), []).extend(_names(members))
        namespace.groups = groups


class _ControlStatus(argparse.Action):
    """Gathers each TIME=STATUS into one dict."""

    def __call__(self, parser: Any, namespace: Any, text: Any, flag: str | None = None) -> None:
        time, _, status = (part.strip() for part in text.partition("="))
        if not (time and status):
            parser.error(f"give {flag} two columns, as in fracture_days=fracture; got {text!r}")
        setattr(namespace, self.dest, (getattr(namespace, self.dest) or {}) | {time: status})


class _Labels(argparse.Action):
    """Gathers each NAME=TEXT into one dict. A comma parts two labels only if both have an "="."""

    def __call__(self, parser: Any, namespace: Any, text: Any, flag: str | None = None) -> None:
        items = _names(text)
        for item in items if items and all("=" in item for item in items) else [text]:
            name, _, label = (part.strip() for part in item.partition("="))
            if not (name and label):
                parser.error(
                    f"give {flag} a column and a text, as in 'wt=Weight (kg)'; got {text!r}"
                )
            namespace.labels = (namespace.labels or {}) | {name: label}


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="gammacal", description="Sensitivity analysis for hidden confounding.")
    parser.add_argument("--version", action="version", version=f"gammacal {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    command = commands.add_parser(
        "analyze",
        help="analyse a study in a file; see gammacal analyze --help",
        usage="gammacal analyze FILE --treatment NAME --outcome NAME --covariates NAMES [options]",
        description="Find the strength of hidden confounding (Gamma) that would overturn a\n"
        "study's finding, and compare it with what the data say about Gamma. At\n"
        "Gamma = 2, hidden factors could double or halve anyone's odds of treatment.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_argument(
        "file", metavar="FILE", help="a CSV, TSV, Excel, Parquet, R, Stata, SAS or SPSS file"
    )
    _add_study(command)
    output = command.add_argument_group("output")
    _add(output, "--report", "FILE", "write a self-contained report, such as report.html")
    _add(output, "--figure", "FILE", "write the main figure, as an .svg or a .pdf file")
    _add(output, "--tables", "FOLDER", "write each table there, as a CSV file")
    meaning = "what to call a column, as in 'wt=Weight (kg)'; may be repeated"
    output.add_argument("--labels", "--label", metavar="NAME=TEXT", action=_Labels, help=meaning)
    output.add_argument("--json", action="store_true", help="print JSON in place of the summary")
    _add_analysis(command)
    _add_files(command)
    _add_published(commands)
    return parser


# How each kind of value, named as in the help, is parsed. Any other is plain text.
_VALUES: dict[str, dict[str, Any]] = {
    "N": {"type": int},
    "X": {"type": float},
    "X,Y": {"type": _numbers},
    "NAMES": {"type": _names, "action": "extend"},
    "NAME=X": {"type": _means, "action": "extend"},
    "NAME=A,B": {"action": _Group},
    "TIME=STATUS": {"action": _ControlStatus},
}


def _add(group: Any, flag: str, value: str, meaning: str, **details: Any) -> None:
    """Add an option, whose ``value`` is a kind, or choices such as "yes|no"."""
    kind = {"choices": value.split("|")} if value.islower() else {"metavar": value}
    group.add_argument(flag, help=meaning, **kind, **_VALUES.get(value, {}), **details)


def _add_study(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("columns")
    add = partial(_add, group)
    add("--treatment", "NAME", "two levels, or a numeric dose", required=True)
    add("--outcome", "NAME", "numbers, 0/1, yes/no or a time", required=True)
    either = group.add_mutually_exclusive_group(required=True)
    _add(either, "--covariates", "NAMES", "the measured confounders; '' for none")
    _add(either, "--all-except", "NAMES", "or: every column with no other role, except these")
    add("--negative-controls", "NAMES", "outcomes that the treatment cannot affect")
    add("--categorical", "NAMES", "covariates whose numbers are codes for groups")
    add("--treated", "LEVEL", "the treated level, if it is not plainly 1 or yes")
    add("--weights", "NAME", "sampling weights")
    add("--cluster", "NAME", "groups of dependent rows, such as schools")
    add("--strata", "NAME", "a survey's strata, in which the clusters are nested")
    add("--matched", "NAME", "matched sets, such as MatchIt's subclass")
    add("--imputation", "NAME", "the number of each stacked imputation, such as mice's .imp")
    meaning = "stop at incomplete rows (the default), or drop them"
    add("--missing", "raise|drop", meaning, default="raise")

    advice = "Give the time of follow-up as --outcome."
    add = partial(_add, command.add_argument_group("a censored time to an event", advice))
    add("--status", "NAME", "0 for censored, 1 the event, 2 a competing event")
    add("--horizon", "X", "the time by which the arms are compared")
    add("--event", "LEVELS", "the event's levels, if not plainly 1 or yes")
    meaning = "the levels that mean censored; any others are competing events"
    add("--censored", "LEVELS", meaning, **_VALUES["NAMES"])
    meaning = "the risk by the horizon (the default), restricted mean survival time, or the rate"
    add("--measure", "risk|rmst|rate", meaning)
    meaning = "the status of a negative control that is a time; may be repeated"
    add("--negative-control-status", "TIME=STATUS", meaning)


def _add_analysis(command: argparse.ArgumentParser) -> None:
    add = partial(_add, command.add_argument_group("the question"))
    meaning = "the effect on everyone, the treated, the untreated or the overlap population"
    add("--estimand", "ate|att|atc|ato", f"{meaning} (default: ate, or att for matched sets)")
    add("--scale", _SCALES, "ratio gives a risk or rate ratio")
    add("--by", "NAMES", "also analyse the subgroups of each of these columns")
    add("--null", "X", "the value to rule out (default: no effect)")
    add("--alpha", "X", "1 minus the confidence level (default: 0.05)")
    add("--gammas", "X,Y", "values of Gamma for the table of bounds")

    group = command.add_argument_group("the models")
    add = partial(_add, group)
    meaning = "auto (the default) adds curves and interactions where a check finds them"
    add("--models", "auto|linear", meaning)
    meaning = "covariates that the benchmark leaves out together; may be repeated"
    add("--group", "NAME=A,B", meaning, dest="groups")
    add("--quantile-model", "location_scale", "far quicker with hundreds of covariates")
    add("--propensity-model", "NAME", "a column of your own propensity scores")
    either = group.add_mutually_exclusive_group()
    _add(either, "--augment", "yes|no", "'no' is plain weighting, with no model of the outcome")
    meaning = "short for --augment no"
    either.add_argument(
        "--no-augment", action="store_const", const="no", dest="augment", help=meaning
    )
    meaning = "whether extreme propensities are clipped (default: yes, but no with plain weighting)"
    add("--clip", "yes|no", meaning)

    add = partial(_add, command.add_argument_group("a randomised trial"))
    add("--trial", "FILE", "a trial's data, with the study's column names")
    add("--shared", "NAME", "an ID column, if some people are in both files")
    add("--subgroups", "NAMES", "also compare with the trial within these covariates' levels")
    meaning = "the population in which trial and study are compared (default: observational)"
    add("--target", "observational|trial", meaning)
    meaning = "whom the trial's participants stand for (default: the population)"
    add("--participants", "population|treated|controls", meaning)

    advice = "In place of --trial."
    add = partial(_add, command.add_argument_group("a trial known only from its paper", advice))
    add("--trial-estimate", "X", "its effect of the study's treated level against the untreated")
    add("--trial-ci", "X,Y", "that estimate's confidence interval")
    add("--trial-scale", _SCALES, "what the estimate is (default: that of --scale)")
    meaning = "its baseline means and shares, as in age=64.2,sex=F=0.41; may be repeated"
    add("--trial-baseline", "NAME=X", meaning)
    add("--trial-measure", "risk|rmst|rate", "for a time to an event, what it compares")
    add("--trial-alpha", "X", "1 minus its interval's level (default: 0.05)")

    add = partial(_add, command.add_argument_group("a continuous treatment"))
    add("--doses", "X,Y", "the doses to compare (default: 15 across the middle 90%% of the data)")
    add("--bandwidth", "X", "how far from a dose a row can be and still count, in the dose's units")
    add("--density-model", "flexible", "for a skewed dose (default: Gaussian)")

    add = partial(_add, command.add_argument_group("computation"))
    add("--method", "qb|zsb|dvds", "default: qb, or dvds beyond 100,000 rows")
    add("--folds", "N", "for cross-fitting; 1 for none (default: 5)")
    add("--repeats", "N", "random splits to average (default: up to 10)")
    add("--n-boot", "N", "bootstrap resamples; 0 for no confidence intervals (default: 500)")
    add("--seed", "N", "for the random splits and resamples (default: 0)", dest="random_state")
    add("--jobs", "N", "cores (default: all)", dest="n_jobs", default=-1)


def _add_files(command: argparse.ArgumentParser) -> None:
    advice = "Each has a twin for the trial's file, such as --trial-sheet."
    group = command.add_argument_group("reading a file", advice)

    def add(name: str, value: str, meaning: str, **details: Any) -> None:
        _add(group, f"--{name}", value, meaning, **details)
        _add(group, f"--trial-{name}", value, argparse.SUPPRESS, **details)

    add("encoding", "NAME", "the text encoding, such as cp1252")
    add("decimal", "MARK", "the decimal mark: . or ,", choices=[".", ","])
    add("sheet", "NAME", "a workbook's sheet, by name or by position from 1")
    add("header-row", "N", "the line with the columns' names")
    add("value-labels", "yes|no", "'no' reads Stata or SPSS codes, not labels")


def _add_published(commands: Any) -> None:
    command = commands.add_parser(
        "published",
        help="bound a paper's estimate, with no data; see gammacal published --help",
        usage="gammacal published --estimate X --scale SCALE [options]",
        description="Find the strength of hidden confounding (Gamma) that would overturn a\n"
        "published effect of a binary treatment on a risk, and its E-value. Give\n"
        "risks, shares and differences as fractions: 0.2, not 20%.",
        epilog="example:\n  gammacal published --estimate 0.70 --ci 0.58,0.85 --scale hazard_ratio"
        " \\\n      --control-risk 0.2",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = partial(_add, command)
    add("--estimate", "X", "the treated against the untreated, adjusted", required=True)
    add("--scale", _SCALES, "what the estimate is; ratio is a risk ratio", required=True)
    add("--ci", "X,Y", "its confidence interval")
    add("--control-risk", "X", "the adjusted risk without treatment (default: the worst case)")
    add("--treated-share", "X", "the fraction who were treated (default: the worst case)")
    meaning = "the estimate describes everyone (the default), the treated or the untreated"
    add("--estimand", "ate|att|atc", meaning, default="ate")
    add("--null", "X", "the value to rule out (default: no effect)")
    add("--gammas", "X,Y", "values of Gamma for the table of bounds")
    command.add_argument("--json", action="store_true", help="print JSON in place of the summary")


_OPTIONS = (*FILE_OPTIONS, *ANALYSIS_OPTIONS, *_STUDY_OPTIONS, *FOLLOW_UP_OPTIONS)
_NAME = "|".join((*_OPTIONS, *DESIGN_OPTIONS))
_BARE = "|".join(name for name in _OPTIONS if name != "by")  # "Each imputation needs" is English.
_MENTION = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")"""  # The user's own text, which must stay as it is.
    rf"|\bthe option (?P<named>{_NAME})\b"
    rf"|\b(?P<assigned>{_NAME})=(?:'(?P<text>\w+)'|(?P<switch>True|False)\b)?"
    rf"|\b(?P<bare>{_BARE})(?= must| needs)|(?P<last>(?<=under )categorical|density_model)\b"
)


def reworded(message: str, file_prefix: str = "") -> str:
    """Turn "the option treated" into "--treated", and "folds=1" into "--folds 1"."""

    def as_flag(match: re.Match[str]) -> str:
        name = match["named"] or match["assigned"] or match["bare"] or match["last"]
        if name is None:
            return match[0]
        flag = (file_prefix if name in FILE_OPTIONS else "") + _RENAMED.get(name, name)
        value = {"True": "yes", "False": "no"}.get(match["switch"], match["text"] or "")
        return f"--{flag.replace('_', '-')}" + f" {value}" * bool(match["assigned"])

    return _MENTION.sub(as_flag, message)
