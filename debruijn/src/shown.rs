//! Showing a user's text in a message, which must stay on one line.

/// The first 60 bytes of `text` in quotes, with control characters escaped, for use in a one-line message.
pub fn quoted(text: &[u8]) -> String {
    const SHOWN: usize = 60;
    let start = printable(&String::from_utf8_lossy(&text[..text.len().min(SHOWN)]));
    format!("\"{start}{}\"", if text.len() > SHOWN { "..." } else { "" })
}

/// The text with each control character written as an escape.
pub fn printable(text: &str) -> String {
    let mut shown = String::new();
    for letter in text.chars() {
        if letter.is_control() { shown.extend(letter.escape_default()) } else { shown.push(letter) }
    }
    shown
}
