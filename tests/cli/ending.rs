//! The end of a take whose reference is late.

use anecho_scenes::{delay, level_db, mix, samples, sung_note};

use crate::support::*;

#[test]
fn echo_past_the_end_of_a_late_reference_is_faded_unless_someone_sings() {
    let (folder, microphone, reference) = Folder::with_scene();
    let late = samples(RATE, 0.04);
    let last_db = |microphone: &[f32], reference: &[f32]| {
        folder.write("mic.wav", RATE, &[microphone]);
        folder.write("ref.wav", RATE, &[reference]);
        folder.run(&format!("{PROCESS} --lookahead-ms 50 --suppression off"));
        let output = &folder.read("out.wav")[0];
        level_db(&output[output.len() - samples(RATE, 0.03)..])
    };
    let cut_short = delay(&reference, late as isize);
    assert!(last_db(&microphone, &cut_short) < -120.0);

    // With all of its reference the echo is cancelled, and the room's noise stays.
    let whole = [vec![0.0; late], reference].concat();
    assert!((-85.0..-50.0).contains(&last_db(&microphone, &whole)));

    let note = delay(
        &sung_note(1, RATE, SECONDS, 220.0),
        samples(RATE, SECONDS - 1.0) as isize,
    );
    assert!(last_db(&mix(&[&microphone, &note]), &cut_short) > -35.0);
}
