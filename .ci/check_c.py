"""Compile the runtime and the examples' generated C for each target, with warnings as errors.

The runtime's files must compile both one by one and as one unit, as builds combine them. One by
one they are compiled only as portable code, since each would read the large vector headers anew.
"""

import os
import shutil
from pathlib import Path

import mabossgen
from mabossgen.compiler import resources
from mabossgen.compiler.build.compilation import (
    build_directory,
    population_sources,
    run_commands,
    runtime_sources,
    write_unit,
)
from mabossgen.compiler.build.targets import TARGETS
from mabossgen.compiler.build.toolchain import Toolchain
from mabossgen.compiler.embedded.physiboss.installation import headers

WARNINGS = ("-Wall", "-Wextra", "-Wshadow", "-Wstrict-prototypes", "-Wundef", "-Werror")
EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def write_models(folder: Path) -> list[Path]:
    paths = []
    for model in sorted([*EXAMPLES.glob("*.bnd"), *EXAMPLES.glob("*.pbnd")]):
        paths.append(folder / f"{model.stem}.c")
        paths[-1].write_text(mabossgen.load(model).program.source())
    return paths


def main() -> None:
    targets = TARGETS.values() if os.uname().machine == "x86_64" else [TARGETS["portable"]]
    with build_directory() as folder:
        runtime = resources.folder("runtime")
        whole = write_unit(folder / "whole.c", runtime_sources())
        population = write_unit(folder / "population.c", population_sources())
        text = write_unit(folder / "text_unit.c", runtime_sources("text"))
        units = [whole, population, text, *write_models(folder)]
        for compiler in filter(shutil.which, ("gcc", "clang")):
            for target in targets:
                sources = [*units, *runtime.rglob("*.c")] if target.name == "portable" else units
                tools = Toolchain((compiler, *WARNINGS), target)
                run_commands([tools.compile_command(path, "-O2") for path in sources], folder)
                print(f"{compiler}, {target.name}: {len(sources)} files")
        check_physiboss(folder)


def check_physiboss(folder: Path) -> None:
    """Its headers become part of users' programs, which may be in old C++ or in new."""
    for name, content in headers().items():
        (folder / name).write_bytes(content)
    flags = [*(flag for flag in WARNINGS if flag != "-Wstrict-prototypes"), "-pedantic", "-I."]
    host = EXAMPLES.parent / "tests/compiler/embedded/physiboss_host.cpp"
    for compiler in filter(shutil.which, ("g++", "clang++")):
        variants = (["-std=c++11", "-O2", "-S"], ["-std=c++20", "-DMAXNODES=600", "-fsyntax-only"])
        commands = [[compiler, *flags, "-fopenmp", *variant, str(host)] for variant in variants]
        run_commands(commands, folder)
        print(f"{compiler}: the engine for PhysiBoSS")


if __name__ == "__main__":
    main()
