"""What a server does unasked: keeping its leases, taking over free jobs, and deleting old ones."""

import asyncio
import time

from paretod_server.jobs.manager import Jobs
from paretod_server.observability.logs import log
from paretod_server.store import candidates, claims, records
from paretod_server.store.database import StoreError

# How soon a cancel or a last tell that reached another replica takes effect.
_TICK_SECONDS = 0.1
# Claiming a few at a time lets several replicas share a dead one's jobs.
_CLAIMS_PER_TICK = 10
_LONGEST_SWEEP_PAUSE_SECONDS = 60.0


async def resume_all(jobs: Jobs) -> None:
    """Take up every unfinished job of a store that is this server's alone."""
    await jobs.services.database.transact(claims.release, None)
    while await _claim(jobs, 500):
        pass


async def share_jobs(jobs: Jobs) -> None:
    """Run for as long as the server does, where replicas share a store."""
    holder, roster, transact = jobs.services.holder, jobs.roster, jobs.services.database.transact
    renewed_at, reachable_since, answered_at = 0.0, time.monotonic(), time.monotonic()
    while True:
        try:
            if time.monotonic() - renewed_at >= holder.lease_seconds / 4:
                started = time.monotonic()
                await transact(claims.renew, holder, list(roster.fences()))
                renewed_at = started
            await _follow_the_store(jobs)
            # An outage lets every replica's leases lapse. Each gets time to renew them before its callers are given up.
            if time.monotonic() - answered_at > holder.lease_seconds / 2:
                reachable_since = time.monotonic()
            answered_at = time.monotonic()
            if not jobs.draining:
                await _claim(jobs, _CLAIMS_PER_TICK, answered_at - reachable_since < holder.lease_seconds)
        except StoreError:
            await asyncio.sleep(1)
        await asyncio.sleep(_TICK_SECONDS)


async def _follow_the_store(jobs: Jobs) -> None:
    """Act on what other replicas have done to this one's jobs."""
    holder, roster, transact = jobs.services.holder, jobs.roster, jobs.services.database.transact
    before = roster.fences()
    held = await transact(claims.holdings, holder)
    for job_id, fence in roster.fences().items() & before.items():
        stored_fence, cancel_requested = held.get(job_id, (None, False))
        if stored_fence != fence:
            roster.abandon(job_id)
        elif cancel_requested:
            roster.cancel(None, job_id)
    for job_id in await transact(candidates.completed_batches, holder.id):
        if live := roster.live.get(job_id):
            live.wake()


async def _claim(jobs: Jobs, most: int, spare_attached: bool = False) -> bool:
    services = jobs.services
    kept = jobs.roster.fences()
    claimed = await services.database.transact(claims.claim_free, services.holder, most, kept, spare_attached)
    jobs.roster.resume(claimed)
    for claim in claimed:
        log.info("job resumed", job=claim.job.id, generation=claim.job.generations)
    return bool(claimed)


async def expire_jobs(jobs: Jobs) -> None:
    """Run for as long as the server does, where ended jobs are kept for a limited time."""
    seconds = jobs.services.config.retention_days * 86_400
    while True:
        try:
            while count := await jobs.services.database.transact(records.delete_ended_before, time.time() - seconds):
                log.info("jobs expired", count=count)
        except StoreError:
            log.warning("jobs could not be expired")
        await asyncio.sleep(min(max(seconds / 2, _TICK_SECONDS), _LONGEST_SWEEP_PAUSE_SECONDS))
