"""The check for import circles finds real ones, and no others."""

import subprocess
import sys
from pathlib import Path

import pytest

CHECK = Path(__file__).parent.parent / ".ci/import_circles.py"
USES_B = "use crate::b::B; pub struct A(B);"


@pytest.mark.parametrize(
    ("root", "a", "b", "is_circle"),
    [
        ("", USES_B, "pub struct B;", False),
        ("", USES_B, "use super::{a::{self, A as C}}; pub struct B(C);", True),
        ("", USES_B, "pub struct B(Box<crate::a::A>);", True),
        ("pub use a::A;", USES_B, "use super::A; pub struct B(A);", True),
        ("pub use a::A; pub struct R;", "use super::R; pub struct A(R);", "", False),
        ("use a::A; pub struct R(A);", "use super::R; pub struct A(R);", "", True),
        ("", USES_B, "/// See crate::a::A.\npub struct B;", False),
        ("", USES_B, "pub struct B; #[cfg(test)] mod tests { use crate::a::A; }", False),
    ],
)
def test_circles(tmp_path, root, a, b, is_circle):
    for name, code in {"lib": f"mod a; mod b; {root}", "a": a, "b": b}.items():
        (tmp_path / f"{name}.rs").write_text(code)
    done = subprocess.run([sys.executable, CHECK, tmp_path / "lib.rs"], capture_output=True)
    assert (done.returncode, b"import circle" in done.stdout) == (int(is_circle), is_circle)
