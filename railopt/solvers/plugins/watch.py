"""Ctrl-C while one of CasADi's solvers runs: noted, used to stop the solver, then passed on."""

import signal
import threading
from typing import Any, Self

import casadi


class InterruptWatch(casadi.Callback):  # type: ignore[misc]
    """A function of ``inputs`` unused arguments, which is 1 once Ctrl-C is pressed in ``with``.

    Each call also takes the signal back from Bonmin, whose own handler would outlive it and end
    the process at the second press.
    """

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self._inputs, self._is_pressed = inputs, False
        self._handler: Any = None
        self.construct("watch", {})

    def __enter__(self) -> Self:
        is_main = threading.current_thread() is threading.main_thread()
        self._handler = signal.getsignal(signal.SIGINT) if is_main else None
        self._is_pressed = False
        self.eval([])
        return self

    def __exit__(self, *_: object) -> None:
        if self._handler is not None:
            signal.signal(signal.SIGINT, self._handler)
        if self._is_pressed:
            signal.raise_signal(signal.SIGINT)

    def get_n_in(self) -> int:
        return self._inputs

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[float]:
        if self._handler is not None:
            signal.signal(signal.SIGINT, self._press if callable(self._handler) else self._handler)
        return [float(self._is_pressed)]

    def _press(self, *_: object) -> None:
        self._is_pressed = True
