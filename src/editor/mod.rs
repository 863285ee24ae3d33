//! The plugin's window. It sees the parameters and the [`Link`](anecho_live::Link), never the engine.

mod app;
mod canceller;
mod compare_view;
mod curves;
mod footer;
mod guard;
mod header;
mod history;
mod host;
mod main_view;
mod model;
mod presets;
mod resident;
mod room_view;
mod size;
mod status;
#[cfg(test)]
mod tests;
mod theme;
mod widgets;
mod window;

pub(crate) use window::{Editor, create};
