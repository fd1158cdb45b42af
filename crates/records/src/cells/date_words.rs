//! The words in dates: months and weekdays in the main European languages, and zones.

use itertools::Itertools;
use jiff::tz::Offset;

/// English, German, French, Spanish, Portuguese, Italian, Dutch, the Scandinavian ones and Polish.
const MONTHS: [&str; 12] = [
    "january januar jänner janvier enero janeiro gennaio januari stycznia",
    "february februar février fevrier febrero fevereiro febbraio februari lutego",
    "march märz maerz mrz mars marzo março marco maart mrt marts marca",
    "april avril abril aprile kwietnia",
    "may mai mayo maio maggio mei maja",
    "june juni juin junio junho giugno czerwca",
    "july juli juillet julio julho luglio lipca",
    "august août aout agosto augustus augusti sierpnia",
    "september septembre septiembre setiembre setembro settembre września",
    "october oktober octobre octubre outubro ottobre października",
    "november novembre noviembre novembro listopada",
    "december dezember décembre decembre diciembre dezembro dicembre desember grudnia",
];
/// Weekdays, and what joins the parts of a date.
const IDLE_WORDS: &str = "monday tuesday wednesday thursday friday saturday sunday \
    montag dienstag mittwoch donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi \
    samedi dimanche lunes martes miércoles jueves viernes sábado domingo lunedì martedì mercoledì \
    giovedì venerdì sabato domenica maandag dinsdag woensdag donderdag vrijdag zaterdag zondag del den of";

pub(super) enum DateWord {
    Month(i16),
    Idle,
}

/// `word` is in lower case, and may be cut short.
pub(super) fn meaning(word: &str) -> Option<DateWord> {
    let begins_one = |names: &str| names.split(' ').any(|name| name.starts_with(word));
    // English comes first, and alone settles nearly every cell.
    let in_english = MONTHS.iter().position(|names| names.starts_with(word));
    let month = in_english
        .or_else(|| MONTHS.iter().positions(|names| begins_one(names)).exactly_one().ok());
    match month.filter(|_| word.len() >= 3) {
        Some(month) => Some(DateWord::Month(month as i16 + 1)),
        None => (word.len() >= 2 && begins_one(IDLE_WORDS)).then_some(DateWord::Idle),
    }
}

/// For the letters that stand for one offset only. `CST`, `IST` and the like stand for several.
pub(super) fn offset_of(abbreviation: &[u8]) -> Option<Offset> {
    let minutes = match abbreviation {
        b"Z" | b"UT" | b"UTC" | b"GMT" | b"WET" => 0,
        b"BST" | b"WEST" | b"CET" | b"MEZ" | b"WAT" => 60,
        b"CEST" | b"MESZ" | b"EET" | b"SAST" => 120,
        b"EEST" | b"MSK" | b"EAT" => 180,
        b"HKT" | b"SGT" | b"AWST" => 480,
        b"JST" | b"KST" => 540,
        b"ACST" => 570,
        b"AEST" => 600,
        b"ACDT" => 630,
        b"AEDT" => 660,
        b"NZST" => 720,
        b"NZDT" => 780,
        b"BRT" => -180,
        b"EDT" => -240,
        b"EST" => -300,
        b"MDT" => -360,
        b"MST" | b"PDT" => -420,
        b"PST" | b"AKDT" => -480,
        b"AKST" => -540,
        b"HST" => -600,
        _ => return None,
    };
    Offset::from_seconds(60 * minutes).ok()
}
