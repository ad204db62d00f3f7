"""Notices a Celery task whose whole worker has gone. Dagster would wait for it for ever, even after Ctrl-C."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

from sbw_dagster.errors import UsageError

_QUEUE = "dagster"
_ANSWER_SECONDS = 5
# A busy worker may be slow to answer, so a task must be unaccounted for at this many polls in a row.
_PATIENCE = 4


class WorkerWatch:
    """While it is entered, it follows the tasks that this process sends. `poll` fails those that are lost."""

    def __init__(self, broker: str) -> None:
        from celery import Celery

        self.lost = False
        self._app = Celery(broker=broker, backend=broker, set_as_current=False)
        self._misses: dict[str, int] = {}

    def __enter__(self) -> Self:
        from celery.signals import after_task_publish
        from kombu.exceptions import KombuError

        try:
            with self._app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=1, interval_start=1)
        except (KombuError, KeyError, ValueError) as error:
            raise UsageError(f"The Redis of `--broker` does not answer, so nothing was run. {error}") from None
        after_task_publish.connect(self._sent, weak=False)
        return self

    def __exit__(self, *_: object) -> None:
        from celery.signals import after_task_publish

        after_task_publish.disconnect(self._sent)
        self._app.close()

    def poll(self) -> None:
        from celery.exceptions import WorkerLostError
        from celery.states import READY_STATES
        from kombu.exceptions import KombuError
        from redis import RedisError

        # The run itself reports a broker that is down.
        with suppress(KombuError, RedisError, OSError):
            for task in list(self._misses):
                if self._app.backend.get_state(task) in READY_STATES:
                    del self._misses[task]
            if not (waiting := list(self._misses)):
                return
            answers = self._app.control.inspect(timeout=_ANSWER_SECONDS).query_task(*waiting) or {}
            queued = bool(answers) and self._has_queue()
            for task in waiting:
                held = queued or any(task in tasks for tasks in answers.values())
                self._misses[task] = 0 if held else self._misses[task] + 1
                if self._misses[task] >= _PATIENCE and self._app.backend.get_state(task) not in READY_STATES:
                    self.lost = True
                    self._app.backend.mark_as_failure(task, WorkerLostError("No worker has this step."))

    def _sent(self, headers: Mapping[str, Any], **_: object) -> None:
        self._misses[headers["id"]] = 0

    def _has_queue(self) -> bool:
        with self._app.connection_for_read() as connection, suppress(*connection.channel_errors):
            return bool(connection.default_channel.queue_declare(_QUEUE, passive=True).message_count)
        return False  # Redis keeps no empty queue.
