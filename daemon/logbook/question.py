"""The question that the logbook asks its owner, and what the latest answer did."""

from pathlib import Path

from pathing.habits import HabitStore, best_question

from ..base.messages import Message
from ..store.database import Database
from ..store.records import Annotation


def read_question(state_dir: Path, database: Database) -> Message:
    """There is no new question while an answer is being taken in, since it would be the same."""
    said, answer = database.annotations(), database.facts().get("answer") or {}
    is_waiting = any(each.is_due for each in said.values())
    stored = {each["trip"] for each in database.summaries() if each["ended"]}
    question = None if is_waiting else best_question(HabitStore(state_dir).memories(), stored)
    is_answered = not is_waiting and said.get(answer.get("trip", ""), Annotation()).end
    return {
        "question": question and question._asdict(),
        "is_waiting": is_waiting,
        "settled": answer["settled"] if is_answered else None,
    }
