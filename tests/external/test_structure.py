"""The shape of the source."""

import re
from graphlib import TopologicalSorter

import pytest
from rig import CALIBRANT, ROOT, run

IO = {"tokio", "mio", "hyper", "axum", "rdkafka"}


def dependencies(crate):
    arguments = ["--locked", "--edges=normal", "--prefix=none", f"--package=calibrant-{crate}"]
    tree = run("cargo", "tree", *arguments, cwd=ROOT)
    return {tuple(line.split()[:2]) for line in tree.splitlines()}


def test_the_core_is_light():
    assert 10 < len(dependencies("core")) <= 60


@pytest.mark.parametrize(
    ("crate", "barred"),
    [
        ("core", IO | {"clap", "zip", "calamine", "rayon"}),
        ("records", IO | {"zip", "calamine", "arrow-array"}),
        ("runtime", IO),
        ("files", IO),
        ("kafka", {"axum", "zip", "calamine", "parquet"}),
    ],
)
def test_a_crate_knows_nothing_of_other_crates_jobs(crate, barred):
    names = {name for name, _ in dependencies(crate)}
    assert "calibrant-core" in names and not barred & names


def test_the_example_embeds_the_core_and_beats_break_even():
    printed = run(CALIBRANT.parent / "examples/cache")
    ratios = dict(re.findall(r"(\w+) costs ([\d.]+)", printed))
    assert 1 <= float(ratios["empirical"]) < float(ratios["break_even"]) - 0.2


def names_in(paths):
    """The first segment of each path in a `use`."""
    inner = paths.removeprefix("{")
    while (flatter := re.sub(r"::\{[^{}]*\}", "", inner)) != inner:
        inner = flatter
    return set(re.findall(r"(?:^|,)\s*(\w+)", inner))


def imports_among_children(parent):
    """What each module of a `mod.rs` or a `lib.rs` imports from the others."""
    folder, source = parent.parent, parent.read_text()
    modules = set(re.findall(r"^(?:pub\S* )?mod (\w+);", source, re.MULTILINE)) - {"tests"}
    owners = {module: module for module in modules}
    for module, paths in re.findall(r"^pub\S* use (\w+)::([^;]*);", source, re.MULTILINE):
        owners |= dict.fromkeys(names_in(paths), module)

    def used(path, through):
        found = re.findall(rf"^use {through}::([^;]*);", path.read_text(), re.MULTILINE)
        return {owners.get(name) for paths in found for name in names_in(paths)}

    imports = {}
    for module in modules:
        top = next(
            path for path in (folder / f"{module}.rs", folder / module / "mod.rs") if path.exists()
        )
        imports[module] = used(top, "super")
        if parent.name == "lib.rs":
            paths = [top, *(folder / module).rglob("*.rs")]
            imports[module].update(*(used(it, "crate") for it in paths if "tests" not in it.parts))
        imports[module] -= {module, None}
    return imports


def test_no_modules_import_each_other_in_a_circle():
    roots = [ROOT / "src", *ROOT.glob("crates/*/src")]
    parents = [path for root in roots for path in [root / "lib.rs", *root.rglob("mod.rs")]]
    graphs = [
        imports_among_children(parent) for parent in parents if "tests" not in parent.parts[-2:]
    ]
    assert sum(len(used) for graph in graphs for used in graph.values()) > 300
    for graph in graphs:
        TopologicalSorter(graph).prepare()
