"""The tasks of each exercise notebook. Their wording and their solutions are in exercises/solutions."""

from mqsn.course.sheets import (
    kellys_lemma,
    partial_balance,
    phase_type,
    preliminaries,
    quasi_reversibility,
    reversibility,
)

SHEETS = {
    "01_preliminaries": preliminaries.TASKS,
    "02_reversibility": reversibility.TASKS,
    "03_partial_balance": partial_balance.TASKS,
    "04_kellys_lemma": kellys_lemma.TASKS,
    "05_quasi_reversibility": quasi_reversibility.TASKS,
    "06_phase_type_queues": phase_type.TASKS,
}
