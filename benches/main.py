"""Runs the benchmarks that are named, or all of them."""

import sys
import tempfile
from pathlib import Path

import data_folder
import files
import frames
import scaling
import serving
import snapshots
import soak
import sources
import streams
from measure import build, noting_theft

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        files.replay,
        files.request_log,
        files.scopes,
        files.large,
        files.access_log,
        files.formats,
        frames.python,
        scaling.scaling,
        scaling.request,
        streams.peers,
        streams.latency,
        sources.sources,
        sources.idle_sources,
        serving.recovery,
        serving.promptness,
        serving.memory,
        serving.scrapes,
        serving.partitions,
        snapshots.snapshots,
        snapshots.loaded_state,
        data_folder.batches,
        data_folder.single_events,
        data_folder.folder_size,
        data_folder.proxy,
        soak.soak,
    )
}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
build()
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n== {name}: {BENCHMARKS[name].__doc__}", flush=True)
    with tempfile.TemporaryDirectory() as folder, noting_theft():
        BENCHMARKS[name](Path(folder))
