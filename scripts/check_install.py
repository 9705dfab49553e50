"""Install Evencell into a clean environment outside the checkout, and use it there.

python scripts/check_install.py wheel    from a wheel built here
python scripts/check_install.py git      from this repository's URL, at its last commit
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parents[1]


def check(source: str, folder: Path) -> None:
    if source == "wheel":
        # By way of a source archive, so that nothing left in build/ can get in.
        build = [sys.executable, "-m", "build", "--outdir", str(folder), str(CHECKOUT)]
        subprocess.run(build, check=True, cwd=folder, stdout=subprocess.DEVNULL)
        requirement = str(next(folder.glob("*.whl")))
    else:
        requirement = f"git+{CHECKOUT.as_uri()}"
    venv.create(folder / "env", with_pip=True)
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    pins = str(CHECKOUT / "constraints.txt")
    install = [str(programs / "python"), "-m", "pip", "install", "-q", "-c", pins, requirement]
    subprocess.run(install, check=True, cwd=folder)

    environment = {**os.environ, "EVENCELL_CACHE": str(folder / "cache"), "PYTHONPATH": ""}

    def evencell(*words: str) -> Any:
        print("evencell", *words, flush=True)
        command = [str(programs / "evencell"), *words, "--json"]
        return json.loads(subprocess.check_output(command, cwd=folder, env=environment))

    evencell("init", "default", "-o", "pack.toml")
    built = evencell("build", "pack.toml")
    volts = "12.69,12.59,12.52,12.04"
    simulated = evencell("simulate", "--voltages", volts, "--duration", "5 min", "-o", "run")
    verified = evencell("verify", "pack.toml")
    results = {
        "a bitstream": (folder / built["bitstream"]).stat().st_size > 100_000,
        "a pack that closes up": simulated["final_spread_v"] < 0.649,
        "a report": any((folder / "run").glob("*.html")),
        "five proofs": sum(p["proved"] for p in verified["properties"]) >= 5,
    }
    if lacking := [name for name, there in results.items() if not there]:
        sys.exit(f"The {source} install did not give {', '.join(lacking)}.")
    print(f"The {source} install builds, simulates and verifies.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", choices=["wheel", "git"])
    with tempfile.TemporaryDirectory(prefix="évencell install ") as scratch:
        check(parser.parse_args().source, Path(scratch))
