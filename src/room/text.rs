//! Text files as editors save them: UTF-8 or UTF-16, with or without a byte-order mark.

/// The text without its byte-order mark, or `None` if the bytes are in neither encoding.
///
/// UTF-16 with no mark is told by the zero byte of its first character, which in a profile or a
/// position list is ASCII.
pub(crate) fn decode(bytes: &[u8]) -> Option<String> {
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => str::from_utf8(bytes).ok()?.to_owned(),
    };
    // Zeros betray UTF-32, or a file that is not text.
    (!text.contains('\0')).then(|| text.trim_start_matches('\u{FEFF}').to_owned())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else {
        return None;
    };
    char::decode_utf16(pairs.iter().copied().map(unit))
        .collect::<Result<_, _>>()
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "0, 0.06 # Café\r\n";
        for saved in [text.to_owned(), format!("\u{FEFF}{text}")] {
            let units = || saved.encode_utf16();
            for bytes in [
                saved.as_bytes().to_vec(),
                units().flat_map(u16::to_le_bytes).collect(),
                units().flat_map(u16::to_be_bytes).collect(),
            ] {
                assert_eq!(decode(&bytes).as_deref(), Some(text));
            }
        }
    }

    #[test]
    fn other_bytes_are_refused() {
        let utf32 = [0xFF, 0xFE, 0, 0, b'0', 0, 0, 0];
        for bytes in [&utf32[..], &[0xFF, 0xFE, b'0'], b"caf\xE9"] {
            assert_eq!(decode(bytes), None);
        }
    }
}
