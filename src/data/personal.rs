//! Columns that name people or tell how to reach them. They identify someone even where they repeat.

use super::Column;
use super::appearance::{is_date, is_in, name_words};

/// How many distinct texts a column is judged by.
const SAMPLE: usize = 1000;

/// Words in a column's name that suggest people, provided that the cells look like names.
const PEOPLE: &str = "agent applicant assignee attendee author borrower buyer cardholder child \
    client contact customer doctor donor driver employee father guest holder manager member mother \
    nurse owner parent participant passenger patient payee payer person physician player recipient \
    rep resident respondent reviewer salesperson sender spouse staff student supervisor teacher \
    tenant user worker";
/// Words that mark a column of people's names by themselves.
const NAMES: &str = "surname forename firstname lastname fullname nickname username fname lname \
    vorname nachname prenom prénom apellido cognome";
/// Words that do so together with `name`, as in `first_name`.
const NAME_PARTS: &str = "first last middle given family full maiden user display legal";
const PHONES: &str = "phone telephone tel telefon mobile cell fax msisdn whatsapp ssn";
const STREETS: &str = "street st road rd avenue ave lane ln drive dr boulevard blvd way court \
    rue via calle straße strasse str weg";
/// Common given names of several languages, which tell people's names under any heading.
const GIVEN_NAMES: &str = "adam ahmed aisha alan alex alexander ali alice amanda amir amy ana \
    andrea andreas andrew angela ann anna anne anthony antonio ashley barbara ben benjamin betty bob \
    brian carlos carmen carol charles chen chloe chris christian christine christopher claire daniel \
    david deborah diego donald donna edward elena elizabeth emily emma eric erik eva eve fatima \
    francesco frank george giulia grace hannah hans harry hassan helen henry hiroshi ian ibrahim \
    isabel ivan jack jacob james jan jane jason javier jean jennifer jessica joao john jonathan jorge \
    jose joseph joshua juan julia julie karen karl kate kenneth kevin laura lee lena li liam linda \
    lisa luca lucas lucy luis marco margaret maria marie mark martin mary matthew max mei melissa \
    mia michael michelle miguel mohamed mohammed muhammad nancy nicole nina noah olga oliver olivia \
    omar patricia patrick paul pedro peter pierre priya rachel rahul raj rebecca richard robert ruth \
    ryan sam samuel sandra sara sarah scott sergei sofia sophie stefan stephen steven susan thomas \
    tim tom wei william yuki zoe";

fn has_email(text: &str) -> bool {
    text.split_once('@').is_some_and(|(local, rest)| {
        let domain = rest.split([' ', '>', ',', ';']).next().unwrap_or_default();
        local.ends_with(char::is_alphanumeric)
            && domain.rsplit_once('.').is_some_and(|(_, top)| top.starts_with(char::is_alphabetic))
    })
}

/// Whether `text` is like `+44 20 7946 0958` or `(555) 010-4477`.
fn is_phone(text: &str, is_named_so: bool) -> bool {
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    let groups = text.split(|c: char| !c.is_ascii_digit()).filter(|group| !group.is_empty());
    let lengths = Vec::from_iter(groups.map(str::len));
    // Not an IP address, whose groups have at most three digits, nor a range, with two groups.
    let is_shaped = text.starts_with(['+', '('])
        || digits > 8 && lengths.len() > 2 && lengths.iter().any(|&length| length > 3)
        || digits > 9 && text.starts_with('0') && lengths.len() > 1 && !is_date(text);
    (7..=15).contains(&digits)
        && text.chars().all(|c| c.is_ascii_digit() || " +-./()".contains(c))
        && (is_named_so || is_shaped)
}

/// Whether `text` is like `12 Mill Road` or `Hauptstraße 5`.
fn is_address(text: &str, is_named_so: bool) -> bool {
    let lower = text.to_lowercase();
    let words = || lower.split([' ', ',', '.']).filter(|word| !word.is_empty());
    let is_street = |word: &str| {
        is_in(STREETS, word) || ["straße", "strasse", "weg"].iter().any(|end| word.ends_with(end))
    };
    let is_house = |word: &str| word.starts_with(|c: char| c.is_ascii_digit());
    let is_house_first = words().next().is_some_and(is_house) && words().count() > 2;
    words().any(is_house)
        && words().any(|word| word.starts_with(char::is_alphabetic))
        && (is_named_so
            || words().any(is_street) && (is_house_first || words().next().is_some_and(is_street)))
}

/// The words of `text`, if it is shaped like `Ann Lee` or `LEE, Dr. Ann`.
fn words_of_a_name(text: &str) -> Option<Vec<String>> {
    let words = Vec::from_iter(text.split([' ', ',', '.', '_']).filter(|word| !word.is_empty()));
    let is_shaped = (1..=6).contains(&words.len())
        && words
            .iter()
            .all(|word| word.chars().all(|c| c.is_alphabetic() || "-'’()\"".contains(c)));
    is_shaped.then(|| words.iter().map(|word| word.to_lowercase()).collect())
}

/// Whether the column holds people's names, e-mail addresses, phone numbers or street addresses.
pub fn holds_personal_details(column: &Column) -> bool {
    let heading = name_words(&column.name);
    let mentions = |list| heading.iter().any(|word| is_in(list, word));
    let is_phone_column = mentions(PHONES) && !mentions("id count calls minutes");
    let texts = Vec::from_iter(column.texts().map(str::trim).take(SAMPLE));
    if texts.is_empty() {
        let numbers = (0..column.len()).map(|row| column.number(row));
        let mut numbers = numbers.filter(|number| !number.is_nan()).peekable();
        return heading.last().is_some_and(|last| is_in(PHONES, last) || is_in("number no", last))
            && is_phone_column
            && numbers.peek().is_some()
            && numbers.all(|number| number >= 1e6 && number.fract() == 0.0);
    }
    let share = |test: &dyn Fn(&str) -> bool| {
        texts.iter().filter(|text| test(text)).count() as f64 / texts.len() as f64
    };
    let is_address_column = mentions("address addr street adresse");
    let is_contact = |text: &str| {
        has_email(text) || is_phone(text, is_phone_column) || is_address(text, is_address_column)
    };
    let names = |fewest_words: usize, needs_given_name: bool| {
        share(&|text| {
            words_of_a_name(text).is_some_and(|words| {
                words.len() >= fewest_words
                    && (!needs_given_name || words.iter().any(|word| is_in(GIVEN_NAMES, word)))
            })
        })
    };
    let ends_with = |list| heading.last().is_some_and(|last| is_in(list, last));
    let is_name_column =
        mentions(NAMES) || ends_with("name names") && (mentions(NAME_PARTS) || mentions(PEOPLE));
    // `name` may head a few products, and `customer` a few segments such as `Home Office`.
    let is_many = texts.len() >= 8;
    share(&is_contact) >= 0.25
        || is_name_column && texts.iter().any(|text| text.contains(char::is_alphabetic))
        || ends_with(PEOPLE) && is_many && names(2, false) >= 0.8
        || heading == ["name"] && is_many && names(1, false) >= 0.8
        || (ends_with(PEOPLE) || ends_with("name by")) && names(1, true) >= 0.25
        || texts.len() > 2 && (names(2, true) >= 0.25 || names(1, true) >= 0.5)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Cell;

    fn is_personal(name: &str, cells: &str) -> bool {
        let mut column = Column::new(name);
        for cell in cells.split('|').cycle().take(40) {
            column.push(Cell::parse(cell));
        }
        holds_personal_details(&column)
    }

    #[test]
    fn contact_details_and_names_are_found_by_shape_or_heading() {
        for (name, cells) in [
            ("x1", "a@example.org|b.c@mail.example.com|support"),
            ("x1", "+44 20 7946 0958|(555) 010-4477"),
            ("x1", "555-010-4477|555-010-9921"),
            ("homePhone", "5550104477|5550109921"),
            ("x1", "12 Mill Road|Hauptstraße 5"),
            ("who", "Maria Okafor|Tanaka, Yuki|Zed Quill"),
            ("last_name", "Okafor|Quill"),
            ("Patient Name", "Zed Quill|Ula Brandt"),
            ("created_by", "priya|tom|zed"),
        ] {
            assert!(is_personal(name, cells), "{name}: {cells}");
        }
    }

    #[test]
    fn other_levels_are_not_personal() {
        for (name, cells) in [
            ("phone", "yes|no"),
            ("customer", "Home Office|Small Business"),
            ("city", "San Jose|New York|Santa Ana|Oslo|Lima|Bern|Rome|Riga|Kyiv"),
            ("product_name", "Oak Table|Ash Chair"),
            ("host", "10.0.12.101|192.168.100.200"),
            ("band", "1000-2000|20000-30000"),
            ("day", "2026-01-31|01.02.2026"),
            ("month", "Jan|Feb|Mar|Apr"),
            ("drive", "4 wheel|2 wheel"),
        ] {
            assert!(!is_personal(name, cells), "{name}: {cells}");
        }
    }
}
