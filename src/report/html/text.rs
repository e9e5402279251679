//! Formatting of text and numbers for the HTML report.

/// Escapes `text` for any place in an HTML page. Control characters and characters that change the writing direction
/// are spelled out, so that one file name cannot pass for another.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' | '<' | '>' | '"' | '\'' => escaped += &format!("&#{};", u32::from(letter)),
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => escaped.extend(letter.escape_unicode()),
            _ if letter.is_control() => escaped.extend(letter.escape_default()),
            _ => escaped.push(letter),
        }
    }
    escaped
}

/// Formats a number with commas between thousands, as in `1,234,567`.
pub fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// Formats a number with three digits and a decimal prefix, as in `1.23 M`.
pub fn count(number: f64) -> String {
    scaled(number, 1000.0, &["", " k", " M", " G", " T"])
}

/// Formats a size with three digits and a binary unit, as in `1.23 MiB`.
pub fn bytes(bytes: f64) -> String {
    scaled(bytes, 1024.0, &[" B", " KiB", " MiB", " GiB", " TiB"])
}

pub fn seconds(seconds: f64) -> String {
    format!("{} s", three_digits(seconds))
}

fn scaled(number: f64, base: f64, units: &[&str]) -> String {
    match units {
        [_, larger @ ..] if number >= base && !larger.is_empty() => scaled(number / base, base, larger),
        _ => three_digits(number) + units[0],
    }
}

fn three_digits(number: f64) -> String {
    let decimals = [100.0, 10.0, 1.0].iter().take_while(|&&bound| number < bound).count();
    let text = format!("{number:.decimals$}");
    if decimals == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').to_owned() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_in_a_name_stays_text() {
        assert_eq!(escape("<b a='\"'>&é\n\u{202e}"), r"&#60;b a=&#39;&#34;&#39;&#62;&#38;é\n\u{202e}");
    }

    #[test]
    fn numbers_are_short() {
        assert_eq!([grouped(1_002_003), count(0.0), count(1500.0)], ["1,002,003", "0", "1.5 k"]);
        assert_eq!([bytes(104_857_600.0), seconds(0.02), seconds(1200.4)], ["100 MiB", "0.02 s", "1200 s"]);
    }
}
