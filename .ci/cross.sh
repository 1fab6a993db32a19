# Shared by the scripts that test other systems and versions, from x86-64 Linux. They need micromamba,
# and kai in the active environment to compare with. What they download is kept for the next time.
set -euo pipefail
cd "$(dirname "$0")/.."
tools=${KAI_TOOLS:-$PWD/target/cross}
export CARGO_TARGET_DIR=$tools/target PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1

# conda_packages FOLDER [OPTIONS] PACKAGES
conda_packages() {
    [ -d "$1/conda-meta" ] || micromamba create --quiet --yes --channel conda-forge --prefix "$@"
}

# The oldest Rust that Cargo.toml allows, so that this claim is tested too.
rust=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
conda_packages "$tools/rust" --no-deps \
    {rust,rust-src,rust-std-{x86_64,aarch64}-unknown-linux-gnu}="$rust"
export PATH=$tools/rust/bin:$PATH

# python_packages FOLDER [PIP'S OPTIONS]: kai's dependencies and its tests', for another system.
python_packages() {
    [ -d "$1/pytest" ] && return
    python - > "$tools/requirements.txt" <<'END'
import pathlib, tomllib
project = tomllib.loads(pathlib.Path("pyproject.toml").read_text("utf-8"))["project"]
print(*project["dependencies"], *project["optional-dependencies"]["test"], sep="\n")
END
    pip install --no-compile --no-warn-conflicts --python-version 3.13 --only-binary=:all: \
        --requirement "$tools/requirements.txt" --target "$@"
}

# install_kai FOLDER ENGINE NAME: this checkout's Python, with that build of the engine.
install_kai() {
    rm -rf "$1/kai" "$1/kai_ref"
    git ls-files --cached --others --exclude-standard kai kai_ref | tar -cf - -T - | tar -xf - -C "$1"
    cp "$2" "$1/kai/$3"
}

# same_trajectories PYTHON: whether that interpreter's runs are those of this one.
same_trajectories() {
    python .ci/trajectories.py > "$tools/here.txt"
    "$@" .ci/trajectories.py | diff "$tools/here.txt" -
    echo "The same trajectories as on $(uname -sm)."
}
