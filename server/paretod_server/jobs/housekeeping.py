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
    holder, transact, renewed_at = jobs.services.holder, jobs.services.database.transact, 0.0
    while True:
        try:
            if time.monotonic() - renewed_at >= holder.lease_seconds / 4:
                renewed_at = time.monotonic()
                await transact(claims.renew, holder, [live.job.id for live in jobs.running()])
            running = jobs.running()
            held = await transact(claims.holdings, holder)
            for live in running:
                fence, cancel_requested = held.get(live.job.id, (None, False))
                if fence != live.fence:
                    live.abandon()
                elif cancel_requested:
                    live.cancel()
            complete = set(await transact(candidates.completed_batches, holder.id))
            for live in (live for live in running if live.job.id in complete):
                live.wake()
            if not jobs.draining:
                await _claim(jobs, _CLAIMS_PER_TICK)
        except StoreError:
            await asyncio.sleep(1)
        await asyncio.sleep(_TICK_SECONDS)


async def _claim(jobs: Jobs, most: int) -> bool:
    claimed = await jobs.services.database.transact(records.claim, jobs.services.holder, most)
    for record in claimed:
        jobs.take_up(record)
        log.info("job resumed", job=record.job.id, generation=record.job.generations)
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
