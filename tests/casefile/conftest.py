import pytest

from jaxdike.study import load_case


@pytest.fixture
def read(tmp_path):
    """Loads a case from its lines, by key, with the given CSV files beside it."""

    def read(lines, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text)
        text = "".join(f"{key} = {value}\n" for key, value in lines.items() if value)
        (tmp_path / "case.toml").write_text(f"format = 1\n{text}")
        return load_case(tmp_path / "case.toml")

    return read
