"""The studio's web server, on 127.0.0.1 alone."""

import asyncio
import logging
import socket
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import uvicorn
from fastapi import FastAPI
from nicegui import app, ui

from flexor.errors import FlexorError
from flexor.reports.terminal.screen import note, on_stop_signals
from flexor.studio.guard import LOOPBACK, Address, RequestGuard
from flexor.studio.page import Page
from flexor.studio.state.session import Session

_ICON = Path(__file__).parent / "static" / "icon.svg"


class Server:
    """Holds its port from the start. NiceGUI is global, so a process can run one, once."""

    def __init__(self, port: int = 0) -> None:
        try:
            self._listener = socket.create_server((LOOPBACK, port))
        except (OSError, OverflowError) as error:
            raise FlexorError(
                f"Cannot listen on port {port}: it is in use or not allowed. Leave out --port."
            ) from error
        self.address = Address(self._listener.getsockname()[1])
        self._app = FastAPI(openapi_url=None)
        config = uvicorn.Config(
            RequestGuard(self._app, self.address),
            log_level="warning",
            proxy_headers=False,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=2,
        )
        self._uvicorn = uvicorn.Server(config)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.close()

    def run(self, session: Session, on_ready: Callable[[], None]) -> None:
        """Serve until `ask_to_stop`. The hand stops before anything slower is wound up."""

        @ui.page("/", response_timeout=60)
        def page() -> None:
            Page(session)

        # An error goes to the page, and only a fault of ours is also printed.
        app.on_exception(session.notices.report)
        logging.getLogger("nicegui").addFilter(lambda record: not record.exc_info)
        app.on_startup(on_ready)
        ui.run_with(
            self._app,
            mount_path=f"/{self.address.token}",
            title="flexor studio",
            favicon=_ICON,
            language="en-US",
            tailwind=False,
            binding_refresh_interval=None,
            gzip_middleware_factory=None,
            reconnect_timeout=30,
            show_welcome_message=False,
        )
        # In a thread of its own, uvicorn leaves the signals to the caller.
        serving = threading.Thread(
            target=lambda: asyncio.run(self._uvicorn.serve([self._listener])), name="server"
        )
        serving.start()
        while serving.is_alive() and not self._uvicorn.should_exit:
            serving.join(0.02)
        session.stop_here()
        serving.join()

    def ask_to_stop(self) -> None:
        """A signal handler may call it."""
        self._uvicorn.should_exit = True

    def open_browser(self) -> None:
        # Some browsers return only when they are closed.
        threading.Thread(
            target=webbrowser.open, args=[self.address.launch_url], daemon=True
        ).start()


def serve(
    files: list[Path],
    reader: dict[str, Any],
    amplifier: str,
    folder: Path,
    port: int,
    browser: bool,
) -> None:
    """Run the studio until Ctrl-C. `reader` holds the keywords with which `files` are read."""
    with Server(port) as server, Session(folder) as session:
        session.open(files, **reader)
        session.connect(amplifier)

        def announce() -> None:
            print(server.address.url, flush=True)
            note(f"The studio is at that address, and saves in {session.folder.path}.")
            note("Ctrl-C ends it.")
            if browser:
                server.open_browser()

        with on_stop_signals(server.ask_to_stop):
            server.run(session, announce)
