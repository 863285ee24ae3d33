//! Tracks as the user names them: by number, or by title.

use std::path::Path;

use anecho_files as files;
use anyhow::{Result, bail, ensure};

use crate::cli::pipes;

/// The tracks of a file that the values of `flag` name, counted from 0.
pub(super) fn resolve(path: &Path, values: &[String], flag: &str) -> Result<Vec<usize>> {
    let has_title = values
        .iter()
        .flat_map(|value| value.split(','))
        .any(|word| number(word).is_none());
    let titles = match has_title && !pipes::is_pipe(path) {
        true => files::track_names(path)?,
        false => Vec::new(),
    };
    let mut tracks = Vec::new();
    for value in values {
        // A title may hold a comma.
        let is_title =
            titled(&titles, value).next().is_some() && value.contains(char::is_alphabetic);
        for word in value.splitn(if is_title { 1 } else { usize::MAX }, ',') {
            let mut found = titled(&titles, word);
            let (file, word) = (path.display(), word.trim());
            let track = match (number(word), found.next(), found.next()) {
                (Some(number), ..) => number - 1,
                (None, Some(only), None) => only,
                (None, Some(_), Some(_)) => {
                    bail!(
                        "{file}: several tracks are called {word:?} ({}): give {flag} a number",
                        list(&titles)
                    )
                }
                _ if titles.iter().all(String::is_empty) => {
                    bail!(
                        "{file}: no track is called {word:?}, as they have no names: give {flag} a number from 1"
                    )
                }
                _ => bail!(
                    "{file}: no track is called {word:?}: choose from {}",
                    list(&titles)
                ),
            };
            ensure!(
                !tracks.contains(&track),
                "{flag} names track {} twice",
                track + 1
            );
            tracks.push(track);
        }
    }
    Ok(tracks)
}

/// Refuses what can be neither a number nor a title.
pub(super) fn parse(value: &str) -> Result<String, &'static str> {
    let is_void = |word: &str| word.trim().is_empty() || word.trim().parse() == Ok(0usize);
    match value.split(',').all(is_void) {
        true => Err("must be a track's name, or its number from 1"),
        false => Ok(value.into()),
    }
}

/// Tracks by number and title, for a message.
pub(super) fn list(titles: &[String]) -> String {
    let listed = (1..)
        .zip(titles)
        .map(|(number, title)| match title.as_str() {
            "" => format!("{number}"),
            title => format!("{number} \"{title}\""),
        });
    Vec::from_iter(listed).join(", ")
}

fn number(word: &str) -> Option<usize> {
    word.trim().parse().ok().filter(|&number| number > 0)
}

fn titled<'a>(titles: &'a [String], word: &str) -> impl Iterator<Item = usize> + use<'a> {
    let wanted = word.trim().to_lowercase();
    (0..titles.len())
        .filter(move |&track| !wanted.is_empty() && titles[track].to_lowercase() == wanted)
}
