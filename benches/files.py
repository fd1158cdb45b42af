"""Replaying files."""

import csv
import gzip
import os
import random
import statistics
import sys
import time
import zipfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
from measure import ROOT, build, instructions, real_files, run, spread

RUNS = 9


def unzipped_year(folder: Path) -> list[Path]:
    for archive in real_files("jc/JC-2019*"):
        zipfile.ZipFile(archive).extractall(folder)
    return sorted(folder.glob("*.csv"))


def write_vowpal_examples(features: Path, examples: Path) -> None:
    with features.open() as source, examples.open("w") as sink:
        for row in csv.DictReader(source):
            label = "1" if row.pop("label") == "1" else "-1"
            words = (
                f"{name}={text}".replace(" ", "_") for name, text in row.items() if name[0] != "_"
            )
            print(label, "|f", *words, file=sink)


def take_turns(commands: dict[str, list[str | Path]], counted: Iterable[str]) -> None:
    """Turn by turn, so that a slow minute of the machine falls on all alike."""
    rounds = [{name: run(*command) for name, command in commands.items()} for _ in range(RUNS)]
    for name in commands:
        seconds = spread((usage[name].seconds for usage in rounds), 2)
        print(f"{name}: {seconds} s, {spread(usage[name].megabytes for usage in rounds)} MB")
        for ours in sorted({"calibrant", "no shadows"} - {name}):
            ratio = spread((usage[ours].seconds / usage[name].seconds for usage in rounds), 2)
            print(f"  {ours} takes {ratio} of that")
    for name in counted:
        print(f"{name}: {instructions(*commands[name]) / 1e9:.2f} billion instructions")


def builds(*arguments: str | Path) -> dict[str, list[str | Path]]:
    replay: list[str | Path] = ["replay", "--policy=adaptive", *arguments]
    ours = [build()["calibrant"], *replay]
    commands = {"calibrant": ours, "no shadows": [*ours, "--shadows=none"]}
    if released := os.environ.get("RELEASED_CALIBRANT"):
        commands["released"] = [released, *replay]
    return commands


def replay(folder: Path) -> None:
    """A year of Jersey City trips, unzipped, beside other ways of reading and learning from it."""
    files = unzipped_year(folder)
    ours = builds(*files)
    features, examples, peers = folder / "features", folder / "examples", ROOT / "benches/peers"
    run(*ours["calibrant"], "--export-features", features)
    write_vowpal_examples(features, examples)
    prices = ",".join(map(str, range(200, 1001, 100)))
    others: dict[str, list[str | Path]] = {
        "nine values of b": [*ours["calibrant"], "--break-even", prices],
        "csv pass": [build()["probes"], "csv", *files],
        "Vowpal Wabbit": [sys.executable, peers / "vowpal_wabbit.py", examples],
        "DuckDB first": [sys.executable, peers / "duckdb_vowpal.py", folder / "made", *files],
        "River": [sys.executable, peers / "river_file.py", features],
    }
    take_turns(ours | others, counted=ours)


def request_log(folder: Path) -> None:
    """A day of 1,000 Azure functions, unzipped."""
    log = folder / "azure.csv"
    log.write_bytes(gzip.decompress(real_files("idle/azure*")[0].read_bytes()))
    ours = builds(log, "--column=request=time", "--column=key=function", "--break-even=180")
    take_turns(ours, counted=ours)


def pinned(command: list[str | Path], each_on: list[str]) -> float:
    """The seconds until a run on each of these sets of cores has ended."""
    with ThreadPoolExecutor() as pool:
        return max(pool.map(lambda cores: run("taskset", "-c", cores, *command).seconds, each_on))


def scopes(folder: Path) -> None:
    """The same year dealt out to eight scopes, on one core and on two."""
    unzipped_year(folder / "months")
    rides = f"SELECT *, row_number() OVER () % 8 AS scope FROM '{folder}/months/*.csv'"
    duckdb.sql(f"COPY ({rides}) TO '{folder}/all.csv'")
    for scope in range(8):
        duckdb.sql(
            f"COPY (FROM '{folder}/all.csv' WHERE scope = {scope}) TO '{folder}/{scope}.csv'"
        )
    first, second = map(str, sorted(os.sched_getaffinity(0))[:2])
    both = f"{first},{second}"
    for name, pattern in (("one file", "all.csv"), ("a file each", "?.csv")):
        command: list[str | Path] = [build()["calibrant"], "replay", "--column=scope=scope"]
        command += folder.glob(pattern)
        rounds = [
            [pinned(command, cores) for cores in ([first], [both], [first, second])]
            for _ in range(RUNS)
        ]
        print(f"{name}: {spread((two for _, two, _ in rounds), 2)} s on two cores")
        print(f"  {spread((one / two for one, two, _ in rounds), 2)} times as fast as on one")
        ceiling = spread((2 * one / apart for one, _, apart in rounds), 2)
        print(f"  two runs at once, on a core each, get {ceiling} times as much done as one")


def write_unsorted(path: Path, rides: int, months: int) -> None:
    """Today's New York schema. Each block of rows is spread over a whole month, in no order."""
    chance, block = random.Random(1), []
    for number in range(200_000):
        day, second = chance.randint(1, 28), chance.randrange(75_000)
        start, end = (
            f"2025-@M-{day:02} {at // 3600:02}:{at // 60 % 60:02}:{at % 60:02}.@B"
            for at in (second, second + 60 + int(min(chance.expovariate(1 / 700), 9_000)))
        )
        station, kind = chance.randrange(2_000), chance.choice(["member", "casual"])
        place = f"{station}.10,{40.6 + station / 1e4:.6f},{-74 + station % 45 / 400:.6f}"
        block.append(f"@B{number:013X},electric_bike,{start},{end},{place},{kind}\n")
    text = "".join(block)
    with path.open("w") as file:
        file.write("ride_id,rideable_type,started_at,ended_at,start_station_id,")
        file.write("start_lat,start_lng,member_casual\n")
        for number in range(rides // len(block)):
            month = 1 + number * 5 % months
            file.write(text.replace("@M", f"{month:02}").replace("@B", f"{number:03}"))


def large(folder: Path) -> None:
    """Unsorted generated files of a month and a year of today's New York."""
    seconds = []
    for rides, months in ((4_000_000, 1), (40_000_000, 12)):
        write_unsorted(folder / "rides.csv", rides, months)
        usage = run(build()["calibrant"], "replay", folder / "rides.csv")
        print(f"{rides:,} rides: {usage.seconds:.1f} s, {usage.megabytes:.0f} MB at peak")
        seconds.append(usage.seconds)
    print(f"the year takes {seconds[1] / seconds[0]:.1f} times as long")


def access_log(folder: Path) -> None:
    """Ten million lines of the combined format, beside GoAccess."""
    chance, log = random.Random(1), folder / "access.log"
    agents = [f"Mozilla/5.0 (X11; Linux x86_64; rv:{it}.0) Firefox/{it}.0" for it in range(90, 140)]
    with log.open("w") as file:
        for second in range(0, 20_000_000, 10):
            at = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(1_750_000_000 + second))
            file.writelines(
                f'10.0.{chance.randrange(40)}.{chance.randrange(250)} - - [{at}] "GET /page/'
                f'{chance.randrange(1_000)} HTTP/1.1" 200 5120 "-" "{chance.choice(agents)}"\n'
                for _ in range(5)
            )
    peer = ["goaccess", str(log), "--log-format=COMBINED", "--process-and-exit", "--no-progress"]
    for name, usage in (
        ("calibrant", run(build()["calibrant"], "replay", log)),
        ("GoAccess", run(*peer)),
    ):
        print(f"{name}: {usage.seconds:.1f} s, {usage.megabytes:.0f} MB at peak")


def formats(folder: Path) -> None:
    """The same unsorted rides as Parquet and as a JSON array, and then ten times as many."""
    for name, options in (("rides.parquet", "FORMAT parquet"), ("rides.json", "ARRAY true")):
        seconds = []
        for rides in (600_000, 6_000_000):
            write_unsorted(folder / "rides.csv", rides, months=rides // 600_000 + 1)
            duckdb.sql(f"COPY (FROM '{folder}/rides.csv') TO '{folder / name}' ({options})")
            runs = [run(build()["calibrant"], "replay", folder / name) for _ in range(3)]
            seconds.append(statistics.median(usage.seconds for usage in runs))
            peak = max(usage.megabytes for usage in runs)
            print(f"{name}, {rides:,} rides: {seconds[-1]:.1f} s, {peak:.0f} MB at peak")
        print(f"ten times the rides take {seconds[1] / seconds[0]:.1f} times as long")
