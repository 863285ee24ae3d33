//! `anecho clean` keeps the voice when the reference holds it too.

use anecho_scenes::{
    Routing, Voice, at_level, delay, difference, gain, mix, ratio_db, samples, speech, spoken,
    sung_note,
};

use crate::support::{Folder, RATE, causes};
use crate::takes::*;

const IN_REFERENCE: &str = "microphone_in_reference";

#[test]
fn no_routing_leaves_the_voice_worse_than_in_the_microphone() {
    for seed in 0..18 {
        let (routing, folder) = (Routing::new(seed, RATE, 8.0, 1.5), Folder::new());
        folder.write("mic.wav", RATE, &[&routing.microphone()]);
        folder.write("ref.wav", RATE, &[&routing.reference]);
        folder.run(CLEAN);
        let harm_db = routing.harm_db(&folder.read("out.wav")[0], 0);
        assert!(harm_db <= 1.0, "{}: {harm_db} dB", routing.description);
    }
}

/// Cleans a take over music whose reference also holds the microphone, at this gain over time.
fn in_a_mix(gain: impl Fn(f32) -> f32) -> (f32, Vec<[f64; 3]>) {
    let played = backing(1, 14.0);
    let take = Take::new(
        &[&played],
        &anecho_scenes::gain(&heard(&played, 0.4, 3), -6.0),
    );
    let own = delay(&faded(&take.folder.read("mic.wav")[0], gain), 80);
    take.folder
        .write("ref.wav", RATE, &[&mix(&[&played, &own])]);
    let summary = take.folder.json(CLEAN);
    assert_eq!(causes(&summary), [IN_REFERENCE]);
    (take.voice_db(), passages(&summary, IN_REFERENCE))
}

#[test]
fn a_mix_bus_is_cleaned_with_the_rest_of_the_mix() {
    let (voice_db, passages) = in_a_mix(|_| 1.0);
    assert!(voice_db > 25.0, "{voice_db} dB");
    assert_eq!(passages, [[1.0, 0.0, 14.0]]);
}

#[test]
fn talkback_is_kept_and_its_time_is_named() {
    let (voice_db, passages) = in_a_mix(|time| f32::from((7.0..11.0).contains(&time)));
    assert!(voice_db > 20.0, "{voice_db} dB");
    let is_near = |[_, from, to]: [f64; 3]| (from - 7.0).abs() < 0.5 && (to - 11.0).abs() < 0.5;
    assert!(passages.len() == 1 && is_near(passages[0]), "{passages:?}");
}

#[test]
fn two_people_at_a_table_lose_the_spill_and_keep_the_voice() {
    let is_mine = |time: f32| time % 7.0 < 3.5;
    let me = faded(&spoken(Voice::Presenter, RATE, 14.0), |time| {
        is_mine(time).into()
    });
    let you = faded(&spoken(Voice::Caller, RATE, 14.0), |time| {
        (!is_mine(time)).into()
    });
    let [mine, yours] =
        [(&me, 0), (&you, 2)].map(|(voice, place)| gain(&heard(voice, 0.3, place), -12.0));
    let take = Take::with_voice(&[&mix(&[&at_level(&you, -26.0), &mine])], &yours, &me);
    take.folder.run(CLEAN);
    assert!(take.voice_db() > 30.0, "{} dB", take.voice_db());
}

#[test]
fn one_misrouted_microphone_is_named_and_both_are_cleaned() {
    let (played, folder) = (backing(2, 10.0), Folder::new());
    let voices = [1, 3].map(|seed| speech(seed, RATE, 10.0));
    let [first, second] =
        [0, 1].map(|index| mix(&[&voices[index], &gain(&heard(&played, 0.3, 2 * index), -6.0)]));
    folder.write("mic.wav", RATE, &[&first, &second]);
    folder.write("ref.wav", RATE, &[&mix(&[&played, &second])]);
    let summary = folder.json(CLEAN);
    assert_eq!(passages(&summary, IN_REFERENCE), [[2.0, 0.0, 10.0]]);
    let message = summary["troubles"][0]["message"].as_str().unwrap();
    assert!(
        message.starts_with("microphone 2 from 0.0 to 10.0 s"),
        "{message}"
    );
    for (voice, output) in voices.iter().zip(folder.read("out.wav")) {
        let voice_db = ratio_db(voice, &difference(&output, voice));
        assert!(voice_db > 20.0, "{voice_db} dB");
    }
}

#[test]
fn a_song_less_its_instrumental_is_its_voice() {
    let played = backing(3, 12.0);
    let voice = faded(&speech(1, RATE, 12.0), |time| f32::from(time > 5.0));
    Take::with_voice(&[&played], &played, &voice).clean("", 35.0);
}

#[test]
fn a_singer_is_untouched_until_the_music_starts() {
    let played = [silence(24.0), backing(4, 8.0)].concat();
    let notes = (0..16).flat_map(|seed| sung_note(seed, RATE, 2.0, 220.0 + 20.0 * seed as f32));
    let take = Take::with_voice(&[&played], &heard(&played, 0.2, 0), &Vec::from_iter(notes));
    take.folder.run(CLEAN);
    let [before, after] = ["mic.wav", "out.wav"].map(|name| take.folder.read(name).remove(0));
    let alone = ..samples(RATE, 23.0);
    assert!(ratio_db(&before[alone], &difference(&after, &before)[alone]) > 90.0);
    assert!(before != after);
}
