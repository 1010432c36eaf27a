"""Where tasks run, which never changes a result."""

import re
from dataclasses import dataclass

from bsmmr.errors import InputError
from bsmmr.model.settings import check_choice, check_whole
from bsmmr.storage.secrets import redact


@dataclass(kw_only=True)
class ExecutorSettings:
    """`workers` defaults to every core allowed; `address` joins a running Ray cluster."""

    kind: str = "ray"
    workers: int | None = None
    address: str | None = None

    def __post_init__(self) -> None:
        check_choice("executor.kind", self.kind, ("ray", "serial"))
        check_whole("executor.workers", self.workers, 1)
        if self.address is None:
            return
        shown = redact(self.address)
        if self.kind == "serial":
            raise InputError(f"executor.address is {shown!r}, but executor=serial uses no cluster. Drop one.")
        if not re.fullmatch(r"auto|([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}", str(self.address)):
            raise InputError(
                f"executor.address is {shown!r}; it must be the head node's HOST:PORT (usually port 6379) "
                "or auto. To send a job to a cluster from outside it, use `bsmmr submit`."
            )
