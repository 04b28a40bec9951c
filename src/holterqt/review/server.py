"""The review page's server, which answers this machine's own browser and nobody else."""

import asyncio
import errno
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado import httputil, netutil, web
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop

from holterqt.errors import InputError
from holterqt.io.results.folder import REPORT
from holterqt.review.page import STATIC, Page
from holterqt.review.session import Session

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 5006
# Bokeh builds its callbacks and styles in the page, so only the network can be shut out.
_POLICY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob: {sockets}; frame-ancestors 'none'"
)


class _LocalOnly(BokehTornado):
    """Bokeh checks the origin of its socket alone; other sites must not get the page either."""

    hosts: tuple[str, ...] = ()

    def find_handler(self, request: httputil.HTTPServerRequest, **kwargs: Any) -> Any:
        origins = [None, *(f"http://{host}" for host in self.hosts)]
        from_elsewhere = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if (
            request.host not in self.hosts
            or request.headers.get("Origin") not in origins
            or (from_elsewhere and request.headers.get("Sec-Fetch-Dest") != "document")
        ):
            return self.get_handler_delegate(request, web.ErrorHandler, {"status_code": 403})
        return super().find_handler(request, **kwargs)

    def log_request(self, handler: web.RequestHandler) -> None:
        pass


class _Confined(web.OutputTransform):
    def __init__(self, request: httputil.HTTPServerRequest) -> None:
        self.sockets = f"ws://{request.host}"

    def transform_first_chunk(
        self, status_code: int, headers: httputil.HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, httputil.HTTPHeaders, bytes]:
        headers["Content-Security-Policy"] = _POLICY.format(sockets=self.sockets)
        headers["Cache-Control"] = "no-cache"
        return status_code, headers, chunk


def _listen(port: int | None) -> list[Any]:
    try:
        return netutil.bind_sockets(DEFAULT_PORT if port is None else port, LOOPBACK)
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            return netutil.bind_sockets(0, LOOPBACK)
        raise InputError(
            f"Cannot listen on port {port}: {error.strerror}. Choose another with --port."
        ) from None


async def serve(session: Session, port: int | None, on_ready: Callable[[str], None]) -> None:
    """Serve until Ctrl-C or a kill; `on_ready` gets the page's address."""
    sockets = _listen(port)
    port = sockets[0].getsockname()[1]
    suffix = "" if port == 80 else f":{port}"
    hosts = (f"{LOOPBACK}{suffix}", f"localhost{suffix}")

    pages: set[Page] = set()

    def close(page: Page) -> None:
        page.tryout.give_up()
        pages.discard(page)

    def new_page(document: Any) -> None:
        pages.add(page := Page(session.for_new_tab(), document))
        document.on_session_destroyed(lambda context: close(page))

    application = _LocalOnly(
        {"/": Application(FunctionHandler(new_page))},
        extra_websocket_origins=[f"{LOOPBACK}:{port}", f"localhost:{port}"],
        extra_patterns=[
            (r"/(page\.css|page\.js)", web.StaticFileHandler, {"path": str(STATIC)}),
            (f"/({REPORT})", web.StaticFileHandler, {"path": str(session.folder)}),
        ],
        use_index=False,
    )
    application.hosts = hosts
    application.add_transform(_Confined)
    http = HTTPServer(application)
    http.add_sockets(sockets)
    server = BaseServer(IOLoop.current(), application, http)
    server.start()
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):  # Windows raises KeyboardInterrupt instead
            asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    on_ready(f"http://{hosts[0]}/")
    await stopping.wait()
    http.stop()
    for page in list(pages):
        close(page)
