//! Asks for a file, typed or browsed for, before a command that needs one. Not every system
//! gives a plugin a file dialog, and none gives it dropped files.

use std::path::PathBuf;
use std::sync::mpsc::{Receiver, TryRecvError, channel};

use anecho_live::{Command, Link};
use egui::{Align, Frame, Key, Layout, Modal, TextEdit, Ui, vec2};

use crate::editor::theme;
use crate::editor::widgets::{button, note};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Load,
    Save,
    /// Needs no file, only a second thought.
    Clear,
    Import,
    Export,
}

pub(super) struct Wording {
    pub verb: &'static str,
    object: &'static str,
    pub about: &'static str,
}

impl Purpose {
    pub fn wording(self) -> Wording {
        let (profile, responses) = ("the room profile", "impulse responses");
        let (verb, object, about) = match self {
            Self::Load => (
                "Load",
                "a room profile",
                "Replaces the profile with one from a JSON file.",
            ),
            Self::Save => (
                "Save",
                profile,
                "Writes the profile to a JSON file, for other projects and the command line.",
            ),
            Self::Clear => (
                "Clear",
                profile,
                "Drops the profile's responses, poles and positions.",
            ),
            Self::Import => (
                "Import",
                responses,
                "Reads an audio file with one channel for each microphone, and starts the filters from it.",
            ),
            Self::Export => (
                "Export",
                responses,
                "Writes a WAV file with one channel for each microphone.",
            ),
        };
        Wording {
            verb,
            object,
            about,
        }
    }

    /// For a purpose that writes a file, the extension that it gets if it has none.
    fn writes(self) -> Option<&'static str> {
        match self {
            Self::Save => Some("json"),
            Self::Export => Some("wav"),
            _ => None,
        }
    }

    fn command(self, path: PathBuf) -> Command {
        match self {
            Self::Load => Command::LoadProfile(path),
            Self::Save => Command::SaveProfile(path),
            Self::Clear => Command::ClearProfile,
            Self::Import => Command::ImportResponses(path),
            Self::Export => Command::ExportResponses(path),
        }
    }
}

#[derive(Default)]
pub(super) struct FilePrompt {
    purpose: Option<Purpose>,
    typed: String,
    /// The system's dialog, which blocks, and so has a thread of its own.
    browsing: Option<Receiver<Option<PathBuf>>>,
    remark: Option<&'static str>,
    /// Whether the user has been told that the file exists.
    warned: bool,
    wants_focus: bool,
}

impl FilePrompt {
    pub fn ask(&mut self, purpose: Purpose) {
        *self = Self {
            purpose: Some(purpose),
            typed: std::mem::take(&mut self.typed),
            wants_focus: true,
            ..Self::default()
        };
    }

    pub fn show(&mut self, ui: &mut Ui, link: &Link) {
        let Some(purpose) = self.purpose else { return };
        self.take_browsed();
        let Wording {
            verb,
            object,
            about,
        } = purpose.wording();
        let frame = Frame::popup(ui.style()).inner_margin(18.0);
        let modal = Modal::new(ui.make_persistent_id("file"))
            .frame(frame)
            .show(ui.ctx(), |ui| {
                ui.set_width(480.0);
                ui.spacing_mut().item_spacing.y = 10.0;
                ui.heading(format!("{verb} {object}"));
                note(ui, about);
                let mut confirmed = purpose != Purpose::Clear && self.path_row(ui, purpose);
                if let Some(remark) = self.remark {
                    ui.colored_label(theme::WARNING, remark);
                }
                ui.horizontal(|ui| {
                    ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                        confirmed |=
                            button(ui, if self.warned { "Replace" } else { verb }, 84.0, about);
                        if button(ui, "Cancel", 84.0, "Leaves everything as it is.") {
                            self.purpose = None;
                        }
                    });
                });
                confirmed
            });
        if modal.inner {
            self.confirm(purpose, link);
        } else if modal.should_close() {
            self.purpose = None;
        }
    }

    /// True when Enter is pressed in it.
    fn path_row(&mut self, ui: &mut Ui, purpose: Purpose) -> bool {
        let row = ui.horizontal(|ui| {
            let field = TextEdit::singleline(&mut self.typed)
                .hint_text("The file's full path")
                .margin(vec2(6.0, 4.0))
                .desired_width(ui.available_width() - 92.0);
            let field = ui.add(field).accessible_name("Path");
            if !ui.is_sizing_pass() && std::mem::take(&mut self.wants_focus) {
                field.request_focus();
            }
            if field.changed() {
                (self.warned, self.remark) = (false, None);
            }
            let idle = self.browsing.is_none();
            if ui
                .add_enabled_ui(idle, |ui| {
                    button(ui, "Browse…", 84.0, "Opens the system's file dialog.")
                })
                .inner
            {
                self.browsing = Some(browse(purpose));
            }
            field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter))
        });
        row.inner
    }

    fn take_browsed(&mut self) {
        match self.browsing.as_ref().map(Receiver::try_recv) {
            None | Some(Err(TryRecvError::Empty)) => return,
            Some(Ok(Some(path))) => {
                self.typed = path.display().to_string();
                (self.warned, self.remark) = (false, None);
            }
            Some(_) => {
                self.remark = Some("No file was chosen. If no dialog appeared, type the path.")
            }
        }
        self.browsing = None;
    }

    fn confirm(&mut self, purpose: Purpose, link: &Link) {
        let mut path = path_from(&self.typed);
        if let Some(extension) = purpose
            .writes()
            .filter(|_| path.extension().is_none() && !path.is_dir())
        {
            path.set_extension(extension);
        }
        // A plugin's working directory is the host's, which nobody can guess.
        if purpose != Purpose::Clear && (!path.is_absolute() || path.is_dir()) {
            self.remark = Some("Give the full path of a file.");
        } else if purpose.writes().is_some() && path.exists() && !self.warned {
            (self.warned, self.remark) = (true, Some("That file exists."));
        } else {
            link.send(purpose.command(path));
            self.purpose = None;
        }
    }
}

/// Takes a path as shells and file managers copy it: perhaps in quotes, perhaps from `~`.
fn path_from(typed: &str) -> PathBuf {
    let typed = typed.trim().trim_matches(['"', '\'']);
    match typed.strip_prefix("~/").zip(std::env::home_dir()) {
        Some((rest, home)) => home.join(rest),
        None => PathBuf::from(typed),
    }
}

fn browse(purpose: Purpose) -> Receiver<Option<PathBuf>> {
    let (sender, receiver) = channel();
    // If the thread cannot start, the dropped sender reads as no file chosen.
    let _ = std::thread::Builder::new().spawn(move || {
        let Wording { verb, object, .. } = purpose.wording();
        let dialog = rfd::FileDialog::new().set_title(format!("{verb} {object}"));
        let _ = sender.send(match purpose.writes() {
            Some(extension) => dialog
                .set_file_name(format!("room.{extension}"))
                .save_file(),
            None => dialog.pick_file(),
        });
    });
    receiver
}
