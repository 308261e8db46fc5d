//! The lines of a text, whichever way they end.

/// The byte that lines are counted by. Only old Macs end them with a lone carriage return.
pub fn line_end(text: &str) -> u8 {
    if text.contains('\n') { b'\n' } else { b'\r' }
}

/// The lines of `text` with their numbers from 1.
pub fn numbered_lines(text: &str) -> impl Iterator<Item = (u32, &str)> {
    (1..).zip(text.split_terminator(line_end(text) as char).map(str::trim))
}
