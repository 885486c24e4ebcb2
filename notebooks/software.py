# %% [markdown]
# # Software
#
# These tables list the libraries that were installed when this page was built. So they give the
# versions behind every number that the chapters compute. The simulation study was run separately,
# and the file `manifest.json` beside its stored results records the versions that it used. Each
# licence is the one that the library itself declares.

# %% tags=["hide-input"]
import platform
from importlib import metadata

import pandas as pd
from packaging.requirements import Requirement

from gammacal.teaching import glue

PURPOSES = {
    "jinja2": "The HTML report",
    "joblib": "Parallel work",
    "lazy-loader": "A quick start for the command",
    "llvmlite": "Adding eight numbers at once, in compiled code",
    "matplotlib": "Figures",
    "numba": "Compiling the quantile solver and the forests",
    "numpy": "Arrays and random numbers",
    "pandas": "Tables",
    "scikit-learn": "Models that you supply",
    "scipy": "Distributions and linear algebra",
    "statsmodels": "Regressions worked by hand",
    "threadpoolctl": "Limiting the threads of each worker",
    "tqdm": "Progress bars",
    "beautifulsoup4": "Turning pages into notebooks",
    "causaldata": "The NHEFS and LaLonde data",
    "ipykernel": "Running the chapters",
    "jupyter-book": "Building the book",
    "jupyterlab": "Opening the notebooks",
    "jupytext": "Keeping notebooks as scripts",
    "markdownify": "Turning pages into notebooks",
    "nbclient": "Running the chapters",
    "papermill": "Running the experiments",
    "sphinx-exercise": "Exercises",
    "sphinx-mathjax-offline": "Maths without a network",
    "sphinx-proof": "Definitions and propositions",
    "sphinx-revealjs": "Showing the slides",
    "survival": "The Rotterdam and GBSG data",
    "argon2-cffi-bindings": "JupyterLab on an Intel Mac",
    "nbconvert": "JupyterLab on an Intel Mac",
}


def licence(name):
    about = metadata.metadata(name)
    classified = [c.split(" :: ")[-1] for c in about.get_all("Classifier", []) if "License ::" in c]
    stated = about.get("License", "").strip().partition("\n")[0]
    return about.get("License-Expression") or ", ".join(classified) or stated or "Not declared"


def table(names):
    rows = [(name, metadata.version(name), licence(name), PURPOSES[name]) for name in names]
    return pd.DataFrame(rows, columns=["Library", "Version", "Licence", "Purpose"])


def needed_with(extra):
    needs = map(Requirement, metadata.requires("gammacal"))
    return {n.name for n in needs if not n.marker or n.marker.evaluate({"extra": extra})}


glue(
    python=platform.python_version(),
    system=f"{platform.system()} ({platform.machine()})",
    version=metadata.version("gammacal"),
    library=table(sorted(needed_with(""))),
    book=table(sorted(needed_with("book") - needed_with(""))),
)

# %% [markdown]
# This is gammacal {glue:text}`version`, under the MIT licence, on Python {glue:text}`python` and
# {glue:text}`system`.
#
# ```{glue:table} library
# :name: paper-tab-libraries-licenses-implementation
#
# The libraries that gammacal needs.
# ```
#
# ```{glue:table} book
# :name: paper-tab-libraries-licenses
#
# The further libraries that are needed to reproduce the experiments and to build this book.
# ```
#
# {cite:t}`baitairian2025calibrating` worked in R, with quantreg for quantile regression and grf for
# random forests. gammacal has its own compiled code for both. {doc}`performance` says why.
