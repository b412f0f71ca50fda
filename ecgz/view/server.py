"""Serves the explorer to this computer alone: a fixed list of files, and answers about the opened inputs."""

import json
import math
import re
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from pathlib import PurePath
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qsl

import numpy as np

from ecgz.errors import EcgzError, OptionError
from ecgz.system.extras import require
from ecgz.view.explorer import Explorer, Query
from ecgz.view.vault_explorer import VaultExplorer

# Any port, for a tunnel. Another name is a site that has pointed its own name at this computer.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def _page_files() -> dict[str, tuple[str, bytes]]:
    require("plotly", "plot", "the explorer")
    found = [*(files("ecgz.view") / "page").iterdir(), files("plotly") / "package_data" / "plotly.min.js"]
    return {
        "/" + file.name.removesuffix("index.html"): (kind, file.read_bytes())
        for file in found
        if (kind := _TYPES.get(PurePath(file.name).suffix))
    }


def _plain(value: Any) -> Any:
    """Convert a value to what JSON can hold, with null for NaN."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.where(np.isfinite(value), value.astype(object), None).tolist()  # type: ignore[call-overload]
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value


class _Handler(BaseHTTPRequestHandler):
    server: "Server"
    server_version, sys_version = "ecgz", ""
    timeout = 60

    def do_GET(self) -> None:
        path, _, fields = self.path.partition("?")
        hosts = self.headers.get_all("Host") or []
        if len(hosts) != 1 or not _OWN_HOST.fullmatch(hosts[0]):
            self._refuse(HTTPStatus.FORBIDDEN, "The explorer answers only as 127.0.0.1 or localhost.")
        elif path in self.server.files:
            self._send(HTTPStatus.OK, *self.server.files[path])
        elif self._is_from_another_site(hosts[0]):
            self._refuse(HTTPStatus.FORBIDDEN, "The explorer answers only its own page.")
        else:
            self._answer(path, Query(dict(parse_qsl(fields))))

    def _answer(self, path: str, query: Query) -> None:
        try:
            answer = self.server.explorer.answer(path[5:], query) if path.startswith("/api/") else None
        except EcgzError as exc:
            is_misuse = isinstance(exc, OptionError)
            self._refuse(HTTPStatus.BAD_REQUEST if is_misuse else HTTPStatus.INTERNAL_SERVER_ERROR, str(exc))
            return
        if answer is None:
            self._refuse(HTTPStatus.NOT_FOUND, "There is nothing here.")
        else:
            self._send(HTTPStatus.OK, "application/json", json.dumps(_plain(answer)).encode())

    def _is_from_another_site(self, host: str) -> bool:
        site, origin = self.headers.get("Sec-Fetch-Site", "none"), self.headers.get("Origin")
        return site not in ("none", "same-origin") or origin not in (None, f"http://{host}")

    def _refuse(self, status: HTTPStatus, reason: str) -> None:
        self._send(status, "text/plain", reason.encode(errors="replace"))

    def _send(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (own | _HEADERS).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Drop the log line, since the library prints nothing."""


class Server(ThreadingTCPServer):
    """The explorer's HTTP server on 127.0.0.1. Port 0 takes a free one."""

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would let another program share the port
    request_queue_size = 64

    def __init__(self, explorer: Explorer | VaultExplorer, port: int = 0) -> None:
        self.explorer, self.files = explorer, _page_files()
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as exc:
            raise EcgzError(f"port {port} cannot be opened: {exc.strerror or exc}") from exc
        self.url = f"http://127.0.0.1:{self.server_address[1]}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Report an error, unless the page went away or the server's end cut the work short."""
        if not isinstance(sys.exception(), ConnectionError) and self.fileno() >= 0:
            super().handle_error(request, client_address)
