//! Cuts text into terms.
//!
//! Chinese, Japanese and Thai are written without spaces. Unicode's rules cut them into single
//! characters, which is right only where the user has not put in spaces between the words.

use serde::{Deserialize, Serialize};
use unicode_segmentation::UnicodeSegmentation;
use utoipa::ToSchema;

/// What becomes of text in a script that is written without spaces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Splitting {
    /// Each character is a term.
    #[default]
    Characters,
    /// What stands between spaces or punctuation is a term.
    Spaces,
}

impl Splitting {
    /// The words of `text`, in lower case. A curly apostrophe becomes a straight one.
    pub fn words(self, text: &str) -> impl Iterator<Item = String> + '_ {
        let mut pieces = text.unicode_word_indices().peekable();
        std::iter::from_fn(move || {
            let (start, mut last) = pieces.next()?;
            let mut end = start + last.len();
            while self == Self::Spaces
                && let Some((_, piece)) = pieces
                    .next_if(|&(at, piece)| at == end && (is_unspaced(last) || is_unspaced(piece)))
            {
                (last, end) = (piece, end + piece.len());
            }
            Some(match &text[start..end] {
                word if word.is_ascii() => word.to_ascii_lowercase(),
                word => word.to_lowercase().replace('\u{2019}', "'"),
            })
        })
    }
}

/// Counts of the unbroken runs of characters in scripts that are written without spaces.
#[derive(Debug, Default)]
pub struct Runs {
    count: usize,
    /// The runs' total length, not counting marks that only modify a letter.
    letters: usize,
    /// How many runs follow another with only white space between.
    after_space: usize,
}

impl Runs {
    pub fn add(&mut self, text: &str) {
        if text.is_ascii() {
            return;
        }
        let mut previous_end = None;
        for (at, piece) in text.unicode_word_indices().filter(|(_, piece)| is_unspaced(piece)) {
            let between = previous_end.replace(at + piece.len()).map(|end| &text[end..at]);
            self.letters += 1;
            if between != Some("") {
                self.count += 1;
                self.after_space += usize::from(between.is_some_and(|gap| gap.trim().is_empty()));
            }
        }
    }

    /// Guesses whether the runs are words, which have two to four letters. Clauses between
    /// punctuation, or between the spaces of Thai, have eight or more.
    pub fn splitting(&self) -> Splitting {
        let is_split = self.after_space > 0
            && self.letters <= 6 * self.count
            && 4 * self.after_space >= self.count;
        if is_split { Splitting::Spaces } else { Splitting::Characters }
    }
}

fn is_unspaced(piece: &str) -> bool {
    piece.starts_with(|letter| {
        matches!(letter,
            '\u{0E00}'..='\u{0EFF}' // Thai, Lao
            | '\u{1000}'..='\u{109F}' // Myanmar
            | '\u{1780}'..='\u{17FF}' // Khmer
            | '\u{3005}'..='\u{3007}' | '\u{3040}'..='\u{30FF}' | '\u{FF66}'..='\u{FF9F}' // kana
            | '\u{3400}'..='\u{9FFF}' | '\u{F900}'..='\u{FAFF}' | '\u{20000}'..='\u{323AF}' // Han
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(texts: &[&str]) -> Vec<String> {
        let mut runs = Runs::default();
        texts.iter().for_each(|text| runs.add(text));
        texts.iter().flat_map(|text| runs.splitting().words(text)).collect()
    }

    #[test]
    fn words_are_unicode_and_lower_case() {
        assert_eq!(split(&["Don’t, ÉCOLE! 3.5 km—x"]), ["don't", "école", "3.5", "km", "x"]);
    }

    #[test]
    fn words_between_spaces_stay_whole() {
        assert_eq!(
            split(&["天气 很好，T恤 便宜", "天气"]),
            ["天气", "很好", "t恤", "便宜", "天气"]
        );
        assert_eq!(split(&["パン を 食べる"]), ["パン", "を", "食べる"]);
        assert_eq!(split(&["ฉัน ชอบ กาแฟ"]), ["ฉัน", "ชอบ", "กาแฟ"]);
    }

    #[test]
    fn running_text_is_cut_into_characters() {
        assert_eq!(split(&["你好，世界"]), ["你", "好", "世", "界"]);
        assert_eq!(split(&["今天的天气非常好 我们一起去公园散步"]).len(), 17);
    }
}
