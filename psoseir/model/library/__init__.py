"""The built-in model files."""

from pathlib import Path


def built_in_models() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in Path(__file__).parent.glob("*.toml")))
