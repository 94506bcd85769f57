"""The tables that a results folder holds, each as NAME.csv."""

from harness.analysis.claims import claims_table
from harness.analysis.comparison import comparison_table
from harness.analysis.effects import effects_table
from harness.analysis.summary import measures_table, summary_table

TABLES = {
    "summary": summary_table,
    "measures": measures_table,
    "effects": effects_table,
    "comparison": comparison_table,
    "claims": claims_table,
}
