"""All that we do through Ray's private names, for want of public means. pyproject.toml bounds its version.

Where a name keeps Ray on loopback, its absence stops us before Ray starts. The others only save time.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pkgutil import resolve_name

from bsmmr.execution.ray.code import ClusterError
from bsmmr.storage.versions import version

_NODE = "ray._private.node:Node"


def _nothing(*arguments: object, **options: object) -> None:
    return None


@contextmanager
def _replaced(home: str, name: str, value: object, *, needed: bool = True) -> Iterator[None]:
    try:
        owner = resolve_name(home)
        before = getattr(owner, name)
    except (ImportError, AttributeError):
        if needed:
            raise ClusterError(
                f"Ray {version('ray')} has no {home}.{name}, through which bsmmr keeps it from contacting "
                "outside addresses, so it was not started. Install bsmmr again to get a Ray that it "
                "supports, or use executor=serial."
            ) from None
        owner = None
    if owner is None:
        yield
        return
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


def without_dashboard() -> AbstractContextManager[None]:
    """Even with the dashboard off, its process would start and ask cloud metadata addresses where it runs."""
    return _replaced(_NODE, "start_api_server", _nothing)


def without_route_lookup() -> AbstractContextManager[None]:
    """Ray finds its address by a route to a public one. The variable against that is read only on import."""
    return _replaced("ray._private.ray_constants", "ENABLE_RAY_CLUSTER", False)


def with_node_address(address: str) -> AbstractContextManager[None]:
    """Even when `ray start` is given its address, it looks up that route."""
    return _replaced("ray._private.services", "get_node_ip_address", lambda *peer: address)


@contextmanager
def without_monitors() -> Iterator[None]:
    """The autoscaler and the forwarder of logs have no work on a private Ray, and take a second to load."""
    with ExitStack() as stack:
        for name in ("start_monitor", "start_log_monitor"):
            stack.enter_context(_replaced(_NODE, name, _nothing, needed=False))
        yield


def without_sigterm_handler() -> AbstractContextManager[None]:
    """While it starts, Ray would answer SIGTERM by exiting without a word."""
    return _replaced("ray._private.utils", "set_sigterm_handler", _nothing, needed=False)


def reread_credentials() -> None:
    """Ray caches its token and RAY_AUTH_MODE, which would lock this process out of the next cluster."""
    with suppress(ImportError, AttributeError):
        resolve_name("ray._raylet:Config").initialize("")
    with suppress(ImportError, AttributeError):
        resolve_name("ray._raylet:AuthenticationTokenLoader").instance().reset_cache()
