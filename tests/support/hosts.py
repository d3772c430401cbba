"""Name lookups that a test controls, by way of hosts.c."""

import shutil

from .programs import BIN


class Hosts:
    """Pass `env` to a program. For it, a name that was never set does not exist."""

    def __init__(self, folder):
        library = BIN.parent / "lib/test-hosts.so"
        if not library.exists():
            raise FileNotFoundError(f"{library} is not built: run make test-programs")
        self.folder = folder
        # A web server's user may be unable to enter the checkout, and would then look names up.
        self.env = {"LD_PRELOAD": shutil.copy(library, folder / ".so"), "TEST_HOSTS": folder}
        (folder / ".lookups").touch()
        (folder / ".lookups").chmod(0o666)

    def beside(self, env):
        """With another environment, which may preload a library too."""
        env = env or {}
        libraries = f"{self.env['LD_PRELOAD']} {env.get('LD_PRELOAD', '')}"
        return {**self.env, **env, "LD_PRELOAD": libraries.strip()}

    def set(self, name, *addresses):
        draft = self.folder / ".draft"
        draft.write_text(" ".join(addresses))
        draft.replace(self.folder / name)

    def stall(self, name):
        """A lookup of it blocks until the next set()."""
        self.set(name, "stall")

    def hang(self, name):
        """A lookup that starts before the next set() never ends."""
        self.set(name, "hang")

    def lookups(self):
        return (self.folder / ".lookups").read_text().split()
