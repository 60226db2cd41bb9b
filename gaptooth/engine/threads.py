"""How many threads help, judged by the times of earlier calls."""

_WORTH_A_THREAD = 10e-6  # seconds of work in each step; below it, waiting eats the gain
_WORTH_STARTING = 300e-6  # and in each call
_LONGEST_REST = 16  # calls


class ThreadChoice:
    """Threads meet at every step, so on a crowded machine several can be slower than one. Then
    they rest, for twice as many calls after each new failure."""

    def __init__(self, shares: int) -> None:
        self._shares = shares
        self._alone = 0.0  # seconds that a step takes on one thread
        self._rest = 2  # the first call finds cold caches, so the second is the yardstick
        self._next_rest = 1

    def for_call(self, steps: int) -> int:
        helpful = self._alone * min(1 / _WORTH_A_THREAD, steps / _WORTH_STARTING)
        most = 1 if self._rest else max(int(min(helpful, self._shares)), 1)
        return max(k for k in range(1, most + 1) if self._shares % k == 0)

    def record(self, threads: int, seconds_per_step: float) -> None:
        if threads == 1:
            self._alone, self._rest = seconds_per_step, max(self._rest - 1, 0)
        elif seconds_per_step > self._alone:
            self._rest, self._next_rest = self._next_rest, min(2 * self._next_rest, _LONGEST_REST)
        else:
            # Time on several threads includes their waiting, so it must not raise the estimate.
            self._alone, self._next_rest = min(self._alone, threads * seconds_per_step), 1
