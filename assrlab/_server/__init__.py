"""The course as Voilà dashboards."""

import copy
import logging
import sys
from pathlib import Path
from typing import Any

import nbformat
import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from tornado.web import RedirectHandler
from traitlets.config import Config
from voila.app import Voila

from assrlab import _resources

START_PAGE = "/voila/render/00_start.ipynb"
_IDLE_SECONDS = 120
# An upload of 200 MB travels as one message.
_MESSAGE_BYTES = 256_000_000
_EXTENSIONS = ["@jupyter-widgets/jupyterlab-manager", "@voila-dashboards/widgets-manager8"]


def serve(port: int | None, open_browser: bool) -> None:
    """Serve until interrupted. With no `port`, take the first free one from 8866 on."""
    config = Config()
    config.Voila.root_dir = str(_resources.NOTEBOOKS)
    config.Voila.ip = "127.0.0.1"
    config.Voila.open_browser = open_browser
    if port is not None:
        config.Voila.port, config.Voila.port_retries = port, 0
    # Loopback is not private from web pages: one can point its own host name here.
    config.Voila.tornado_settings = {
        "allow_remote_access": False,
        "websocket_max_message_size": _MESSAGE_BYTES,
    }
    if hasattr(KernelManager, "transport_encryption") and zmq.has("curve"):
        config.KernelManager.transport_encryption = "auto"
    config.VoilaConfiguration.extension_allowlist = _EXTENSIONS
    config.VoilaConfiguration.prelaunch_hook = _as_dashboard
    config.VoilaConfiguration.kernel_spec_manager_class = _OwnKernel
    config.VoilaConfiguration.show_margins = False
    config.VoilaConfiguration.allow_template_override = "NO"
    config.VoilaConfiguration.allow_theme_override = "NO"
    # A closing tab ends its kernel. This catches the tabs that crash or lose their connection.
    config.MappingKernelManager.cull_idle_timeout = _IDLE_SECONDS
    config.MappingKernelManager.cull_interval = _IDLE_SECONDS // 4
    config.Application.log_level = "ERROR"
    logging.getLogger("tornado.general").setLevel(logging.ERROR)
    course = _Course(config=config)
    course.initialize([])
    course.start()


class _Course(Voila):
    def setup_template_dirs(self) -> None:
        super().setup_template_dirs()
        self.template_paths: list[str] = [str(Path(__file__).parent), *self.template_paths]

    def init_handlers(self) -> list[Any]:
        home = (r"/(?:voila/tree/?)?", RedirectHandler, {"url": START_PAGE, "permanent": False})
        return [home, *super().init_handlers()]

    @property
    def display_url(self) -> str:
        # Voilà asks for this once, as soon as it is listening.
        print(f"The course is at {self.connection_url} (Ctrl+C stops it).", flush=True)
        return str(self.connection_url)

    def exit(self, exit_status: Any = 0) -> None:
        sys.exit(
            exit_status
            and f"Port {self.port} is in use or not allowed. Choose another with --port."
        )


class _OwnKernel(KernelSpecManager):
    """Run lessons in this Python, even if the user has registered another as "python3"."""

    def _kernel_dirs_default(self) -> list[str]:
        return []


def _as_dashboard(request: Any, notebook: Any, cwd: str) -> Any:
    """Drop the cells tagged `lab-only`, and print the source of those tagged `show-code`."""
    # Reading the token sets the cookie without which a closing tab cannot end its kernel.
    _ = request.xsrf_token
    dashboard = copy.copy(notebook)
    dashboard.cells = []
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if "show-code" in tags:
            dashboard.cells.append(nbformat.v4.new_markdown_cell(f"```python\n{cell.source}\n```"))
        if "lab-only" not in tags:
            dashboard.cells.append(cell)
    return dashboard
