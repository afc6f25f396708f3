"""Running the viewer, on the loopback address alone."""

import logging
import socket
import threading
import webbrowser
from contextlib import suppress

import uvicorn

from preview.errors import PreviewError
from preview.viewer.routes import application
from preview.viewer.session import Session


def serve(session: Session, port: int, browser: bool) -> None:
    """Until Ctrl-C."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise PreviewError(
            f"port {port} cannot be used ({error}); give another with --port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    session.pyramid(session.start).prepare()
    address = f"http://127.0.0.1:{port}/"

    def stop_if_ending(done: float) -> None:
        if server.should_exit:
            raise PreviewError("the viewer is closing")

    config = uvicorn.Config(
        application(session, port, stop_if_ending),
        log_level="warning",
        limit_concurrency=512,
        ws="none",
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    print(f"viewing at {address} (Ctrl-C ends it)", flush=True)
    if browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    # Ctrl-C cuts off whatever is under way, which is no error.
    logging.getLogger("uvicorn.error").addFilter(lambda _: not server.should_exit)
    with listener, suppress(KeyboardInterrupt):
        server.run([listener])
    session.close()
