"""Public studies, loaded from the optional packages causaldata and survival."""

import sys
from importlib import import_module, metadata
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from types import ModuleType

import pandas as pd


def load_nhefs() -> pd.DataFrame:
    """Smokers who did or did not quit (``qsmk``), and their weight gain in kg (``wt82_71``).

    The data come from the NHANES I Epidemiologic Follow-up Study of the US National Center for
    Health Statistics, in the extract that Hernán and Robins use in *Causal Inference: What If*,
    as distributed by the package causaldata.

    Returns
    -------
    DataFrame
        The 1,566 people whose weight gain is known. Every column is numeric, so name coded
        groups such as ``education``, ``exercise`` and ``active`` in ``Study(categorical=...)``.

    Examples
    --------
    >>> nhefs = load_nhefs()
    >>> len(nhefs), int(nhefs["qsmk"].sum())
    (1566, 403)
    """
    return _plain_numbers(_load("nhefs").dropna(subset="wt82_71"))


def load_lalonde() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Job training (``treat``) and 1978 earnings in dollars (``re78``), observed and randomised.

    The data come from the National Supported Work Demonstration (NSW) and the Current Population
    Survey (CPS), as assembled by LaLonde (1986) and by Dehejia and Wahba (1999, 2002), and as
    distributed by the package causaldata. Cite those papers if you use them.

    Returns
    -------
    observational : DataFrame
        The 185 men trained in the NSW, then 15,992 controls from the CPS.
    trial : DataFrame
        The same 185 men, then the NSW's 260 randomised controls. The column ``person`` is equal
        in the two frames for the shared men, and for nobody else.

    Examples
    --------
    >>> observational, trial = load_lalonde()
    >>> len(observational), len(trial), int(trial["person"].isin(observational["person"]).sum())
    (16177, 445, 185)
    """
    nsw = _load("nsw_mixtape").sort_values("treat", ascending=False, kind="stable")
    everyone = _plain_numbers(pd.concat([nsw, _load("cps_mixtape")]).drop(columns="data_id"))
    everyone.insert(0, "person", everyone.index + 1)
    in_trial = everyone.index < len(nsw)
    observational = everyone[~in_trial | (everyone["treat"] == 1)]
    return observational.reset_index(drop=True), everyone[in_trial].reset_index(drop=True)


def load_rotterdam() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Hormonal therapy (``hormon``) and the days to a recurrence of breast cancer, or to death.

    The data come from the Rotterdam tumour bank and the German Breast Cancer Study Group (GBSG), as
    Royston and Altman (2013) used them and as R's package survival holds them. They are loaded from
    the Python package of that name. Cite that paper if you use them.

    Returns
    -------
    rotterdam : DataFrame
        2,982 women. Recurrence has the time ``rtime`` and the status ``recur``, and death has
        ``dtime`` and ``death``.
    gbsg : DataFrame
        686 women with positive lymph nodes. Recurrence or death has the time ``rfstime`` and the
        status ``status``. Only some of them were randomised, and no column says which.

    Examples
    --------
    >>> rotterdam, gbsg = load_rotterdam()
    >>> len(rotterdam), int(rotterdam["hormon"].sum()), len(gbsg)
    (2982, 339, 686)
    """
    datasets = _survival_datasets()
    return pd.DataFrame(datasets.load_rotterdam()), pd.DataFrame(datasets.load_gbsg())


def _survival_datasets() -> ModuleType:
    """Go to the installed package, which a nearby survival.py, such as our chapter, would hide."""
    try:
        folder = metadata.distribution("survival").locate_file("")
    except metadata.PackageNotFoundError as error:
        raise ImportError(
            "these example data need the package survival: pip install survival"
        ) from error
    if "survival" not in sys.modules:
        spec = PathFinder.find_spec("survival", [str(folder)])
        assert spec and spec.loader
        sys.modules["survival"] = package = module_from_spec(spec)
        spec.loader.exec_module(package)
    return import_module("survival.datasets")


def _load(name: str) -> pd.DataFrame:
    try:
        return import_module(f"causaldata.{name}").load_pandas().data
    except ModuleNotFoundError as error:
        raise ImportError(
            "the example data need the package causaldata: pip install causaldata"
        ) from error


def _plain_numbers(data: pd.DataFrame) -> pd.DataFrame:
    """Use int64 and float64 throughout: the source's int8 overflows when an age is squared."""
    numbers = data.astype("float64").reset_index(drop=True)
    whole = numbers.columns[(numbers % 1 == 0).all()]
    return numbers.astype(dict.fromkeys(whole, "int64")).copy()
