"""The viewer's web server, which listens on the loopback address alone."""

import logging
import socket
import threading
import webbrowser
from contextlib import suppress

import uvicorn

from preview.errors import PreviewError
from preview.viewer.routes import application
from preview.viewer.session import Session

_MAX_CONNECTIONS = 512  # far more than browsers open; any beyond are refused
_SHUTDOWN_SECONDS = 2  # for which requests that are under way may finish after Ctrl-C


def serve(session: Session, port: int, browser: bool) -> None:
    """Serve the viewer until Ctrl-C, on `port` or with 0 on any, and open a `browser` if asked."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise PreviewError(
            f"port {port} cannot be used ({error}); give another with --port"
        ) from None
    # Send each small answer at once, without waiting to fill a packet.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    session.pyramid(session.initial_settings).prepare()
    address = f"http://127.0.0.1:{port}/"

    def stop_if_ending(share_done: float) -> None:
        """Cancel a check that is under way, which would otherwise hold up the exit."""
        if server.should_exit:
            raise PreviewError("the viewer is closing")

    config = uvicorn.Config(
        application(session, port, stop_if_ending),
        log_level="warning",
        limit_concurrency=_MAX_CONNECTIONS,
        ws="none",
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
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
