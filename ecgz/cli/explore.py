"""ecgz explore"""

import os
import sys
import threading
from contextlib import ExitStack, suppress
from typing import Annotated, Any

from typer import Argument, Option

from ecgz.cli import options
from ecgz.cli.console import warn
from ecgz.cli.vaults import Record


@options.with_array_options
def explore(
    source: Annotated[str, Argument(metavar="INPUT", help="Any readable input, or a vault.")],
    other: Annotated[str | None, Argument(metavar="[OTHER]", help="Shown beside it.")] = None,
    lead: Annotated[
        str | None, Option(metavar="NAME", help="The lead to measure. [default: II, or the first ECG lead]")
    ] = None,
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="On 127.0.0.1; 0 takes a free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the page's address.")] = False,
    record: Record = None,
    **array_options: Any,
) -> None:
    """Look through the beats of one recording or two in a browser."""
    from ecgz.vault.members import Vault
    from ecgz.view.explorer import Explorer
    from ecgz.view.inputs import is_vault, opened
    from ecgz.view.server import Server
    from ecgz.view.vault_explorer import VaultExplorer

    with ExitStack() as stack, suppress(KeyboardInterrupt):
        explorer: Explorer | VaultExplorer
        if other is None and record is None and is_vault(source):
            if not len(vault := Vault(source)):
                vault.require_listed()
            explorer = VaultExplorer(vault, lead)
        else:
            inputs = [source] if other is None else [source, other]
            sources = stack.enter_context(opened(inputs, record, **array_options))
            for warning in (warning for each in sources for warning in each.warnings):
                warn(warning)
            explorer = Explorer(sources, lead)
        server = stack.enter_context(Server(explorer, port))
        print(server.url, flush=True)
        print("Open that address in a browser. Ctrl-C ends the explorer.", file=sys.stderr)
        if not no_browser and _has_screen():
            import webbrowser

            # Some browsers return only when they are closed.
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()


def _has_screen() -> bool:
    """Tell whether there is a graphical display. Without one, a text browser would take over the terminal."""
    return sys.platform in ("win32", "darwin") or any(
        map(os.environ.get, ["DISPLAY", "WAYLAND_DISPLAY", "BROWSER"])
    )
