//! The folder that `anecho compare` writes. `tests/built/test_compare_page.py` drives its page.

use crate::support::{Folder, RATE, echo, programme, settled_db};

#[test]
fn each_version_is_what_process_gives_and_is_measured_on_its_audio() {
    let (folder, reference) = (Folder::new(), programme());
    let second = echo(&reference, 1);
    folder.write("mic.wav", RATE, &[&echo(&reference, 0), &second]);
    folder.write("ref.wav", RATE, &[&reference]);
    let common = "--mic mic.wav --ref ref.wav --tail-ms 100";
    let table = folder.run(&format!("compare {common} --out new/page --listen 2"));

    assert!(folder.read("new/page/microphone.wav") == folder.read("mic.wav"));
    for (name, flags) in [
        ("auto", "--suppression off"),
        (
            "time-weighted",
            "--suppression off --algorithm time-weighted",
        ),
        ("auto-suppressed", ""),
    ] {
        folder.run(&format!("process {common} --out out.wav {flags}"));
        let expected = folder.read("out.wav");
        assert!(
            folder.read(&format!("new/page/{name}.wav")) == expected,
            "{name}"
        );
        assert!(
            folder.read(&format!("new/page/{name}.listen.wav")) == expected[1..],
            "{name}"
        );
    }
    folder.run("clean --mic mic.wav --ref ref.wav --out out.wav");
    assert!(folder.read("new/page/clean.wav") == folder.read("out.wav"));
    for name in [
        "auto",
        "nlms",
        "exponential-step",
        "time-weighted",
        "partial-adaptive",
    ] {
        let measured = settled_db(&second, &folder.read(&format!("new/page/{name}.wav"))[1]);
        let row = table
            .lines()
            .find_map(|line| line.strip_prefix(name))
            .unwrap();
        let stated: f32 = row.split_whitespace().next().unwrap().parse().unwrap();
        assert!(
            (stated - measured).abs() < 4.0,
            "{name}: {measured}\n{table}"
        );
    }
}
