//! The editor, operated through egui_kittest as a user would.

mod compare;
mod controls;
mod layout;
mod main_view;
mod presets;
mod rig;
mod room;
