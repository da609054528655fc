"""How much memory the running jobs may take together."""

# Large jobs leave a part of the budget to small ones, which thus never wait for them.
_SHARE_OF_LARGE_JOBS, _SMALL_JOB_SHARE = 0.75, 1 / 64


class MemoryBudget:
    def __init__(self, total_bytes: int) -> None:
        self._total = total_bytes
        self._for_large = _SHARE_OF_LARGE_JOBS * total_bytes
        self._charges: dict[str, int] = {}
        self._used = {False: 0, True: 0}

    def is_large(self, nbytes: int) -> bool:
        return nbytes > _SMALL_JOB_SHARE * self._total

    def charge(self, job_id: str, nbytes: int) -> None:
        """In place of what the job was charged before."""
        self.refund(job_id)
        self._charges[job_id] = nbytes
        self._used[self.is_large(nbytes)] += nbytes

    def refund(self, job_id: str) -> None:
        nbytes = self._charges.pop(job_id, 0)
        self._used[self.is_large(nbytes)] -= nbytes

    def shortfall(self, nbytes: int, large: bool) -> float:
        """What others of its class must give up before a job fits. One that is too large for the budget runs alone."""
        allowed = self._for_large if large else self._total - min(self._used[True], self._for_large)
        room_beside_small = self._total - self._used[False] if large else allowed
        return min(self._used[large] + nbytes - min(allowed, room_beside_small), self._used[large])

    def fits(self, nbytes: int) -> bool:
        return self.shortfall(nbytes, self.is_large(nbytes)) <= 0
