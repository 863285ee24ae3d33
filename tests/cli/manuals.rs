//! The man pages and the shells' completions.

use crate::support::Folder;

#[test]
fn the_pages_and_the_completions_know_the_flags() {
    let folder = Folder::new();
    folder.run("man --out man1");
    let page = |name| std::fs::read_to_string(folder.path("man1").join(name)).unwrap();
    assert!(page("anecho.1").contains(r"anecho\-clean(1)"));
    assert!(page("anecho-clean.1").contains(r"\-\-ref\-track"));
    for shell in ["bash", "fish", "powershell", "zsh"] {
        let script = folder.run(&format!("completions {shell}"));
        assert!(
            script.contains("calibrate") && script.contains("mic-track"),
            "{shell}"
        );
    }
}
