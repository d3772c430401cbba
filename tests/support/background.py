"""An event loop on a thread of its own, on which a scripted peer runs."""

import asyncio
import threading

from .process import PATIENCE


class Background:
    """A subclass defines `async def start()`, and may add to `closers`.

    A script that awaits `self.released.wait()` is held up until the test calls release(). That
    shows what happens meanwhile, and needs no guess at how fast the machine is.
    """

    def __enter__(self):
        self.loop = asyncio.new_event_loop()
        self.released = asyncio.Event()
        self.closers = []
        self._tasks = set()
        self._errors = []
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()
        self._run(self.start())
        return self

    def __exit__(self, *_):
        self._run(self._stop())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()
        if self._errors:
            raise self._errors[0]

    def release(self):
        self.loop.call_soon_threadsafe(self.released.set)

    def spawn(self, coroutine):
        """Runs a script. Its peer may go away, but any other error in it fails the test."""
        task = self.loop.create_task(coroutine)
        self._tasks.add(task)
        task.add_done_callback(self._finished)

    def _finished(self, task):
        self._tasks.discard(task)
        error = None if task.cancelled() else task.exception()
        if error and not isinstance(error, (OSError, EOFError)):
            self._errors.append(error)

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(PATIENCE)

    async def _stop(self):
        for close in self.closers:
            close()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await asyncio.sleep(0)
