"""``sarahlab theory``"""

from collections.abc import Sequence

from sarahlab.analysis.claims.checking import VERDICTS_FILE, check_claims
from sarahlab.commands.options import analysis_parser
from sarahlab.studies.sarah.study import STUDY
from sarahlab.tracking.query import RunSource


def main(arguments: Sequence[str]) -> None:
    parser = analysis_parser("theory", "Test the paper's theory from MLflow alone.")
    parser.add_argument("--experiment", action="append", metavar="NAME", help="judge only these; repeatable")
    options = parser.parse_args(arguments)
    section, _ = check_claims(STUDY, RunSource(), options.out, options.experiment, options.code_version)
    section.show()
    print(f"wrote {options.out / VERDICTS_FILE}, which lists every case, and a plot for each claim that has runs")
