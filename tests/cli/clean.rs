//! `anecho clean`, on takes whose voice is known.

use anecho_scenes::{
    at_level, delay, difference, drift, mix, music, noise, ratio_db, samples, span, speech,
    sung_note,
};

use crate::support::{Folder, PROCESS, RATE, causes};
use crate::takes::*;

#[test]
fn finds_a_song_in_an_album_and_is_clean_from_the_first_sample() {
    let song = backing(1, 10.0);
    let album = [backing(2, 75.0), song.clone(), backing(3, 20.0)].concat();
    let take = Take::new(&[&album], &heard(&song, 0.2, 0));
    let summary = take.clean("", 25.0);
    assert_near(&summary["offset_ms"], FLIGHT_MS - 75_000.0, 1.0);
    assert_near(&summary["drift_ppm"], 0.0, 0.1);
    assert_eq!(take.folder.names(), ["mic.wav", "out.wav", "ref.wav"]);
}

#[test]
fn finds_a_reference_that_starts_later_and_says_so() {
    let played = speech(2, RATE, 8.0);
    let take = Take::new(&[&played], &[silence(4.0), heard(&played, 0.2, 0)].concat());
    assert_near(&take.clean("", 30.0)["offset_ms"], FLIGHT_MS + 4000.0, 1.0);
    let text = take.folder.run(CLEAN);
    for line in [
        "Offset         4003.",
        "Drift",
        "Reverberation",
        "Echo removed",
    ] {
        assert!(text.contains(line), "{text}");
    }
    let summary = take.folder.json(PROCESS);
    assert_eq!(causes(&summary), ["file", "reference_out_of_reach"]);
    let message = summary["troubles"][1]["message"].as_str().unwrap();
    assert!(
        message.contains("4.00 s after") && message.contains("`anecho clean`"),
        "{message}"
    );
}

#[test]
fn a_given_offset_chooses_between_two_copies() {
    let song = backing(4, 6.0);
    let twice = [song.clone(), silence(14.0), song.clone()].concat();
    let take = Take::new(&[&twice], &heard(&song, 0.2, 0));
    assert_near(&take.clean("", 25.0)["offset_ms"], FLIGHT_MS, 1.0);
    let summary = take.clean("--offset-ms -20000", 25.0);
    assert_near(&summary["offset_ms"], FLIGHT_MS - 20_000.0, 1.0);
}

#[test]
fn follows_drift_either_way_across_stretches() {
    for (ppm, seconds) in [(-150.0, 12.0), (3.0, 12.0), (40.0, 55.0)] {
        let played = speech(4, RATE, seconds);
        let echo = drift(&delay(&heard(&played, 0.2, 0), 800), ppm);
        let summary = Take::new(&[&played], &echo).clean("", 30.0);
        assert_near(&summary["drift_ppm"], ppm.into(), 0.3);
    }
}

/// Over 144 s, a take is cut into parts that are worked on side by side.
#[test]
fn a_long_take_has_no_seam_and_is_the_same_on_any_number_of_cores() {
    let played = backing(5, 150.0);
    let echo = heard(&played, 0.2, 0);
    let Take { folder, voice } = Take::new(&[&played], &echo);
    let mut microphone = folder.read("mic.wav").remove(0);
    for (n, sample) in microphone[samples(RATE, 120.0)..samples(RATE, 120.5)]
        .iter_mut()
        .enumerate()
    {
        *sample = if n % 40 < 20 { 1.0 } else { -1.0 };
    }
    folder.write("mic.wav", RATE, &[&microphone]);
    let summary = folder.json(CLEAN);
    let [[_, from, to]] = passages(&summary, "clipping")[..] else {
        panic!("{summary}");
    };
    assert!((119.5..120.5).contains(&from) && to < 123.0, "{summary}");
    let output = folder.read("out.wav").remove(0);
    let left = difference(&output, &voice);
    for from in [74.0, 74.9, 75.0, 75.1, 149.8] {
        let [echo, left] = [&echo, &left].map(|signal| span(signal, RATE, from, from + 0.1));
        let removed_db = ratio_db(echo, left);
        assert!(removed_db > 25.0, "{removed_db} dB at {from} s");
    }
    let mut alone = folder.command(CLEAN);
    assert!(
        alone
            .env("RAYON_NUM_THREADS", "1")
            .output()
            .unwrap()
            .status
            .success()
    );
    assert!(folder.read("out.wav")[0] == output);
}

#[test]
fn follows_jumps_of_the_delay() {
    let feed = backing(5, 16.0);
    let delays_ms = [200, 240, 190, 191];
    let part = |(index, ms): (usize, &isize)| {
        let start = 4.0 * index as f32;
        span(
            &delay(&feed, ms * RATE as isize / 1000),
            RATE,
            start,
            start + 4.0,
        )
        .to_vec()
    };
    let played: Vec<f32> = delays_ms.iter().enumerate().flat_map(part).collect();
    let summary = Take::new(&[&feed], &drift(&heard(&played, 0.2, 0), 20.0)).clean("", 22.0);
    let jumps = summary["jumps"].as_array().unwrap();
    assert_eq!(jumps.len(), 3, "{summary}");
    for (jump, (at, by)) in jumps.iter().zip([(4.0, 40.0), (8.0, -50.0), (12.0, 1.0)]) {
        assert_near(&jump["at_seconds"], at, 0.1);
        assert_near(&jump["by_ms"], by, 0.1);
    }
}

#[test]
fn bridges_a_gap_in_either_recording() {
    let (first, second) = (backing(6, 6.0), backing(7, 6.0));
    let paused = [first.clone(), silence(2.5), second.clone()].concat();
    let take = Take::new(&[&[first, second].concat()], &heard(&paused, 0.2, 0));
    assert_near(&take.clean("", 22.0)["jumps"][0]["by_ms"], 2500.0, 0.1);

    let played = backing(8, 15.0);
    let mut echo = heard(&played, 0.2, 0);
    echo.drain(samples(RATE, 6.0)..samples(RATE, 9.0));
    let summary = Take::new(&[&played], &echo).clean("", 20.0);
    assert_near(&summary["jumps"][0]["by_ms"], -3000.0, 0.1);
}

#[test]
fn chooses_the_tail_for_the_room() {
    let played = speech(6, RATE, 20.0);
    let [dry, live] = [(0.25, 30.0), (1.2, 20.0)].map(|(reverb_seconds, least_db)| {
        let summary = Take::new(&[&played], &heard(&played, reverb_seconds, 0)).clean("", least_db);
        let reverb_ms = 1000.0 * f64::from(reverb_seconds);
        assert_near(&summary["reverberation_ms"], reverb_ms, 0.3 * reverb_ms);
        summary["tail_ms"].as_f64().unwrap()
    });
    assert!(dry < 400.0 && live > 700.0, "{dry} and {live} ms");
}

#[test]
fn leaves_a_singer_over_two_loudspeakers_that_are_far_apart_in_time() {
    let [left, right] = music(9, RATE, 12.0);
    let echo = mix(&[&heard(&left, 0.2, 0), &delay(&heard(&right, 0.2, 2), 3000)]);
    let notes = [220.0, 330.0, 440.0, 294.0].map(|hz| sung_note(1, RATE, 3.0, hz));
    let summary = Take::with_voice(&[&left, &right], &echo, &notes.concat()).clean("", 18.0);
    assert_eq!(summary["jumps"], serde_json::json!([]));
}

#[test]
fn is_no_worse_than_process_when_the_path_moves() {
    let played = speech(8, RATE, 16.0);
    let [before, after] = [0, 1].map(|position| heard(&played, 0.2, position));
    for (period, least_db) in [(9.0, 22.0), (1.5, 0.0)] {
        let in_turn = |n: usize| [before[n], after[n]][n / samples(RATE, period) % 2];
        let take = Take::new(&[&played], &Vec::from_iter((0..played.len()).map(in_turn)));
        take.folder.run(&format!("{PROCESS} --suppression off"));
        take.clean("", take.voice_db().max(least_db));
    }
}

#[test]
fn a_muted_microphone_stays_silent() {
    let played = backing(10, 10.0);
    let mut take = Take::new(&[&played], &heard(&played, 0.2, 0));
    let (mut microphone, muted) = (
        take.folder.read("mic.wav").remove(0),
        samples(RATE, 4.0)..samples(RATE, 6.0),
    );
    microphone[muted.clone()].fill(0.0);
    take.voice[muted.clone()].fill(0.0);
    take.folder.write("mic.wav", RATE, &[&microphone]);
    take.clean("", 20.0);
    assert!(
        take.folder.read("out.wav")[0][muted]
            .iter()
            .all(|&sample| sample == 0.0)
    );
}

#[test]
fn a_take_without_the_reference_comes_back_untouched() {
    let voice = sung_note(2, RATE, 8.0, 220.0);
    for (reference, cause) in [
        (backing(11, 30.0), "reference_not_found"),
        (speech(3, RATE, 5.0), "reference_not_found"),
        (silence(8.0), "no_reference"),
    ] {
        let folder = Take::with_voice(&[&reference], &silence(8.0), &voice).folder;
        let summary = folder.json(CLEAN);
        assert_eq!(causes(&summary), [cause]);
        assert!(summary["offset_ms"].is_null());
        assert!(folder.read("out.wav") == folder.read("mic.wav"));
    }
}

#[test]
fn the_microphone_as_its_own_reference_is_left_alone() {
    let folder = Take::new(&[&silence(1.0)], &silence(8.0)).folder;
    folder.write("ref.wav", RATE, &[&folder.read("mic.wav")[0]]);
    assert_eq!(causes(&folder.json(CLEAN)), ["microphone_in_reference"]);
    assert!(folder.read("out.wav") == folder.read("mic.wav"));
}

#[test]
fn takes_odd_files_and_refuses_to_replace_an_input() {
    let folder = Folder::new();
    for (rate, seconds) in [(8000, 0.001), (44_100, 0.3), (192_000, 1.0)] {
        let mut reference = noise(1, rate, seconds);
        let microphone = delay(&reference, 4);
        reference[3] = f32::NAN;
        folder.write("mic.wav", rate, &[&microphone, &microphone]);
        folder.write("ref.wav", rate, &[&reference, &reference, &reference]);
        assert!(causes(&folder.json(CLEAN)).contains(&"not_finite"));
        let output = folder.read("out.wav");
        assert_eq!(output[1].len(), microphone.len());
        assert!(output.iter().flatten().all(|sample| sample.is_finite()));
    }
    folder.assert_refused(
        "clean --mic mic.wav --ref ref.wav --out ref.wav",
        &["ref.wav"],
    );
    folder.assert_refused(&format!("{CLEAN} --offset-ms nan"), &["--offset-ms"]);
}

/// The Kalman filter cancels part of such a note, and so leaves the less power in its bins.
#[test]
fn keeps_notes_that_are_sung_in_unison_with_the_music() {
    let pitches = [220.0, 261.6, 329.6, 293.7, 261.6, 392.0, 329.6, 246.9]
        .into_iter()
        .cycle();
    let notes = (0..16)
        .zip(pitches)
        .map(|(seed, hz)| sung_note(seed, RATE, 1.0, hz));
    let song = Vec::from_iter(notes.flatten());
    let [left, right] = music(3, RATE, 16.0);
    let echo = at_level(
        &mix(&[&heard(&left, 0.3, 0), &heard(&right, 0.3, 2)]),
        -30.0,
    );
    Take::with_voice(&[&left, &right], &echo, &song).clean("", 28.0);
}

#[test]
fn a_take_that_starts_and_stops_during_the_playback_has_no_click_at_its_ends() {
    let played = at_level(&noise(1, RATE, 8.0), -26.0);
    let part = |signal| span(signal, RATE, 1.0, 7.0);
    let echo = heard(&played, 0.1, 0);
    let hiss = at_level(&noise(5, RATE, 6.0), -80.0);
    let folder = Folder::new();
    folder.write("mic.wav", RATE, &[&mix(&[part(&echo), &hiss])]);
    folder.write("ref.wav", RATE, &[&played]);
    folder.json(&format!("{CLEAN} --suppression off"));
    let output = &folder.read("out.wav")[0];
    for from in [0.0, 5.99] {
        let [before, after] = [part(&echo), output].map(|x| span(x, RATE, from, from + 0.01));
        let erle = ratio_db(before, after);
        assert!(erle > 45.0, "{erle} dB at {from} s");
    }
}
