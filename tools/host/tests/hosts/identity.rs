//! What projects refer to, and so no release may change.

use std::fs;

use xtask::root;

use crate::support::*;

/// Each line of the file must stay true. A new parameter adds a line.
#[test]
fn ids_buses_and_parameters_are_as_released() {
    let mut lines = Vec::new();
    for (name, _) in PLUGINS {
        let mut plugin = load(name);
        let (inputs, outputs) = (plugin.buses(true).unwrap(), plugin.buses(false).unwrap());
        let id = plugin.id().unwrap();
        lines.push(format!("{name}: {id}, in {inputs:?}, out {outputs:?}"));
    }
    let mut widest = load("Anecho Room 8");
    for parameter in widest.parameters().unwrap() {
        let shown = |share: f64| widest.text(parameter.id, share * parameter.max).unwrap();
        let scale = [0.0, 0.25, 0.5, 0.75, 1.0].map(shown).join(" | ");
        lines.push(format!("{} {}: {scale}", parameter.id, parameter.name));
    }
    let actual = lines.join("\n") + "\n";
    let released = fs::read_to_string(root().join("tests/state/identity.txt")).unwrap();
    assert!(actual == released, "the plugins now say:\n{actual}");
}
