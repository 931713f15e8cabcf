"""``sarahlab report``"""

from collections.abc import Sequence

from sarahlab.analysis.report import write_report
from sarahlab.commands.options import analysis_parser
from sarahlab.studies.sarah.study import STUDY
from sarahlab.tracking.query import RunSource


def main(arguments: Sequence[str]) -> None:
    options = analysis_parser("report", "Write one HTML page from MLflow alone.").parse_args(arguments)
    page = write_report(STUDY, RunSource(), options.out, options.code_version)
    print(f"wrote {page}, with its figures and its tables as CSV and LaTeX beside it")
