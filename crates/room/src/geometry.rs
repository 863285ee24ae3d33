//! Where the microphones are, and how users write that down.

use std::fmt;
use std::str::FromStr;

use anecho_engine::MAX_MICROPHONES;
use serde::{Deserialize, Serialize};

/// No array that hears a room's reflections as plane waves is this wide, in metres. Positions
/// further apart were most likely written in centimetres.
const WIDEST_M: f32 = 3.0;

/// The position of each microphone, as x, y and z in metres.
///
/// As text it is either distances along a line, `0, 0.06, 0.12`, or one `x,y,z` for each
/// microphone, divided by semicolons or line breaks: `0,0,0; 0.05,0,0; 0,0.05,0`.
/// `#` starts a comment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<[f32; 3]>", into = "Vec<[f32; 3]>")]
pub struct Geometry {
    positions: Vec<[f32; 3]>,
}

/// Why positions were refused. Microphones are counted from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum GeometryError {
    /// The bytes are not text.
    #[error("the positions are not UTF-8 text, or UTF-16 with a byte-order mark")]
    Encoding,
    /// There are no positions, or more than [`MAX_MICROPHONES`].
    #[error("there are {0} positions, but there must be from 1 to {MAX_MICROPHONES}")]
    Count(usize),
    /// This word stands where a number should.
    #[error("the position {0:?} is not a number of metres, such as 0.06")]
    NotANumber(String),
    /// A microphone has another number of coordinates than it should.
    #[error(
        "microphone {microphone} has {found} coordinates: give every microphone either one \
         distance or x,y,z, with a point as the decimal mark"
    )]
    Coordinates {
        /// The microphone.
        microphone: usize,
        /// How many numbers it has.
        found: usize,
    },
    /// Two microphones are in one place.
    #[error("microphones {0} and {1} have the same position (the decimal mark is a point)")]
    Coincident(usize, usize),
    /// Two microphones are this far apart, in metres.
    #[error("the array is {0} m wide, but may be at most {WIDEST_M} m: positions are in metres")]
    TooWide(f32),
}

impl Geometry {
    /// Checks the positions: x, y and z in metres, from any origin.
    pub fn new(positions: Vec<[f32; 3]>) -> Result<Self, GeometryError> {
        if !(1..=MAX_MICROPHONES).contains(&positions.len()) {
            return Err(GeometryError::Count(positions.len()));
        }
        if let Some(bad) = positions.as_flattened().iter().find(|x| !x.is_finite()) {
            return Err(GeometryError::NotANumber(bad.to_string()));
        }
        let mut width = 0.0_f32;
        for (second, b) in positions.iter().enumerate() {
            for (first, a) in positions[..second].iter().enumerate() {
                if a == b {
                    return Err(GeometryError::Coincident(first + 1, second + 1));
                }
                width = width.max((a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2]));
            }
        }
        if width > WIDEST_M {
            return Err(GeometryError::TooWide(width));
        }
        Ok(Self { positions })
    }

    /// Reads a position list from a file's bytes, in UTF-8, or in UTF-16 with a byte-order mark.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, GeometryError> {
        let (text, ..) = encoding_rs::UTF_8.decode(bytes);
        match text.contains('\0') {
            true => Err(GeometryError::Encoding),
            false => text.parse(),
        }
    }

    /// By microphone: x, y and z in metres.
    pub fn positions(&self) -> &[[f32; 3]] {
        &self.positions
    }
}

impl FromStr for Geometry {
    type Err = GeometryError;

    fn from_str(text: &str) -> Result<Self, GeometryError> {
        let cells = |line: &str| -> Result<Vec<_>, _> {
            let cells = line.split('#').take(1).flat_map(|data| data.split(';'));
            cells
                .map(numbers)
                .filter(|cell| *cell != Ok(Vec::new()))
                .collect()
        };
        let mut lines = (text.split(['\n', '\r']).map(cells)).collect::<Result<Vec<_>, _>>()?;
        lines.retain(|line| !line.is_empty());
        // Spreadsheets in much of Europe put semicolons between one microphone's coordinates.
        let rows = if lines.iter().flatten().all(|cell| cell.len() == 1) {
            lines.iter().map(|line| line.concat()).collect()
        } else {
            lines.concat()
        };
        if rows.len() == 1 || rows.iter().all(|row| row.len() == 1) {
            return Self::new(rows.concat().iter().map(|&x| [x, 0.0, 0.0]).collect());
        }
        let points = rows.iter().enumerate().map(|(index, row)| {
            <[f32; 3]>::try_from(&row[..]).map_err(|_| GeometryError::Coordinates {
                microphone: index + 1,
                found: row.len(),
            })
        });
        Self::new(points.collect::<Result<_, _>>()?)
    }
}

fn numbers(row: &str) -> Result<Vec<f32>, GeometryError> {
    row.split(|c: char| c == ',' || c.is_whitespace())
        // Spreadsheets quote their cells, and word processors put a true minus for a hyphen.
        .map(|word| {
            word.trim_matches(['"', '\u{FEFF}'])
                .replace('\u{2212}', "-")
        })
        .filter(|word| !word.is_empty())
        .map(|word| {
            word.parse()
                .map_err(|_| GeometryError::NotANumber(word.chars().take(24).collect()))
        })
        .collect()
}

impl fmt::Display for Geometry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let points = self.positions.iter();
        if points.clone().all(|&[_, y, z]| y == 0.0 && z == 0.0) {
            let distances: Vec<_> = points.map(|[x, ..]| x.to_string()).collect();
            f.write_str(&distances.join(", "))
        } else {
            let points: Vec<_> = points.map(|[x, y, z]| format!("{x},{y},{z}")).collect();
            f.write_str(&points.join("; "))
        }
    }
}

impl TryFrom<Vec<[f32; 3]>> for Geometry {
    type Error = GeometryError;

    fn try_from(positions: Vec<[f32; 3]>) -> Result<Self, GeometryError> {
        Self::new(positions)
    }
}

impl From<Geometry> for Vec<[f32; 3]> {
    fn from(geometry: Geometry) -> Self {
        geometry.positions
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_reads_the_same_however_it_is_written() {
        let expected = Geometry::new(vec![[-0.06, 0., 0.], [0.; 3], [0.06, 0., 0.]]);
        for text in [
            "-0.06,0,0.06",
            "\u{FEFF} \u{2212}0.06 ,\u{A0}0,\t6e-2, ",
            "-0.06; 0; 0.06",
            "-0.06;0;0\n0;0;0\n0.06;0;0;\n",
            "# metres\r\n-0.06\r\n0 # centre\r\n\r\n.06\r\n",
            "\"-0.06\"\r\"0\"\r\"0.06\"",
            "-0.06,0,0; 0,0,0\n0.06\t0\t0",
        ] {
            assert_eq!(text.parse(), expected, "{text:?}");
        }
    }

    #[test]
    fn what_is_shown_reads_back() {
        for text in ["0, 0.06, 0.12", "0,0,0; 0.05,0,0; 0,0.05,-0.01"] {
            assert_eq!(text.parse::<Geometry>().unwrap().to_string(), text);
        }
    }

    #[test]
    fn mistakes_are_named() {
        let coordinates = |microphone, found| GeometryError::Coordinates { microphone, found };
        for (text, error) in [
            (" ", GeometryError::Count(0)),
            ("0,6cm", GeometryError::NotANumber("6cm".into())),
            ("0,nan", GeometryError::NotANumber("NaN".into())),
            ("0,6,12", GeometryError::TooWide(12.0)),
            ("0 0,06 0,12", GeometryError::Coincident(1, 2)),
            ("0,00;0,06", coordinates(1, 2)),
            ("0,0,0;0.1", coordinates(2, 1)),
        ] {
            assert_eq!(text.parse::<Geometry>(), Err(error), "{text:?}");
        }
    }
}
