"""Where a result goes, and how it is shown."""

from pathlib import Path

from distcent.options.kinds import Options, listed, switch, valued

OUTPUT: Options = {
    "output": valued("FILE", ".csv, .parquet, .json; for a ranking also .gexf, .graphml", Path),
    "exact_labels": switch("no apostrophe before CSV labels that look like formulas"),
    "plot": valued("FILE", "draw the result: .png, .svg or .pdf", Path),
}
SCORE_STORE: Options = {
    "output": valued("FILE", ".csv, .parquet, .json, or .zarr when too large to hold", Path)
}
DEGREE_PLOT: Options = {"plot_degree": valued("FILE", "draw scores against degree", Path)}
HIGHLIGHT: Options = {"highlight": listed("A,B,C", "mark these nodes in the plots")}
JSON: Options = {"json": switch("print JSON")}
QUIET: Options = {"quiet": switch("no notes or progress; warnings and errors still show")}
SHORT = {"output": "-o", "quiet": "-q"}
