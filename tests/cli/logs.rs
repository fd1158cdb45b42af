//! Request logs, in the forms that servers and containers write.

use itertools::Itertools;
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::{
    fixtures::{gzip, replay, summary},
    support::{Finish, Scratch, assert_contains, calibrant, json_lines, number},
};

const BEGAN: i64 = 1_775_001_600;
/// The start, the seconds of work and the key of each request.
const REQUESTS: [(i64, i64, &str); 5] =
    [(0, 30, "a"), (20, 4, "b"), (100, 75, "a"), (300, 2, "b"), (400, 9, "a")];
/// The idle seconds among them: key by key, as of one server, and as that with no work.
const IDLE: [f64; 3] = [70.0 + 225.0 + 276.0 + 98.0, 70.0 + 125.0 + 98.0, 400.0];

/// In a line, `<start>` and `<end>` may name a spelling, and `<s>` and its like are the work.
fn log(line: &str) -> String {
    let filled = |&(start, busy, key): &(i64, i64, &str)| {
        let mut line = line.replace("<key>", key);
        for (name, time) in [("start", start), ("end", start + busy)] {
            for (spelling, format) in [
                ("", "%Y-%m-%dT%H:%M:%S.000Z"),
                (" clf", "%d/%b/%Y:%H:%M:%S"),
                (" gin", "%Y/%m/%d - %H:%M:%S"),
                (" w3c", "%Y-%m-%d %H:%M:%S"),
                (" unix", "%s"),
            ] {
                let time = Timestamp::from_second(BEGAN + time).unwrap().strftime(format);
                line = line.replace(&format!("<{name}{spelling}>"), &time.to_string());
            }
        }
        line.replace("<s>", &busy.to_string()).replace("<ms>", &format!("{busy}000")) + "\n"
    };
    REQUESTS.iter().map(filled).collect()
}

const COMBINED: &str = r#"::1 - a b [<start clf> +0000] "GET /\"x\" HTTP/1.1" 200 5 "-" "curl/8""#;
const CADDY: &str =
    r#"{"ts":<end unix>.0,"logger":"http.log.access","request":{"host":"<key>"},"duration":<s>}"#;
const INGRESS: &str = r#"10.1.0.1 - - [<end clf> +0000] "GET / HTTP/2.0" 200 5 "-" "x" 9 <s>.000 [<key>] [] 10.0.0.1:80, 10.0.0.2:80 0, 5 1.0, 2.0 502, 200 f0"#;

fn formats() -> [(&'static str, String, f64); 17] {
    let [by_key, as_one, with_no_work] = IDLE;
    let w3c =
        |fields: &str, line| format!("#Version: 1.0\n#Fields: date time {fields}\n{}", log(line));
    let span = |kind| {
        format!(
            r#"{{"kind":{kind},"startTimeUnixNano":"<start unix>000000000","endTimeUnixNano":<end unix>000000000}}"#
        )
    };
    let resource = r#"{"attributes":[{"key":"service.name","value":{"stringValue":"<key>"}}]}"#;
    let spans = format!(
        r#"{{"resourceSpans":[{{"resource":{resource},"scopeSpans":[{{"spans":[{},{}]}}]}}]}}"#,
        span("3"),
        span(r#""SPAN_KIND_SERVER""#)
    );
    [
        ("common", log(r#"h - - [<start clf> +0000] "GET / HTTP/1.0" 304 -"#), with_no_work),
        ("combined", log(COMBINED), with_no_work),
        ("vhost-combined", log(&format!("<key>:443 {COMBINED}")), 400.0 + 380.0),
        ("ingress-nginx", log(INGRESS), by_key),
        ("traefik", log(&format!(r#"{COMBINED} 7 "<key>" "http://x" <ms>ms"#)), by_key),
        ("envoy", log(r#"[<start>] "GET / HTTP/2" 0 DC 0 0 <ms> - "1.1.1.1, 2.2.2.2" "x" "id" "<key>" "-""#), by_key),
        ("istio", log(r#"[<start>] "GET / HTTP/2" 200 - via_upstream - "-" 0 9 <ms> 1 "-" "x" "id" "<key>" "h:80" outbound|80||s - - - - -"#), by_key),
        ("haproxy", log(r#"Apr  1 00:00:00 lb haproxy[1]: 1.1.1.1:9 [<start clf>.000] in~ <key>/s 0/0/-1/-1/+<ms> 200 9 - - ---- 1/1/0/0/0 0/0 {x y} "GET / HTTP/1.1""#), by_key),
        ("alb", log(r#"h2 <end> app/x/1 c:1 t:2 -1 -1 -1 460 - 1 0 "GET https://x/ HTTP/2.0" "x y" - - <key> "R" "x" "-" 0 <start> "forward" "-""#), by_key),
        ("ollama", log("[GIN] <end gin> |\u{1b}[97;42m 200 \u{1b}[0m|   <s>s |  ::1 | POST     \"/api/chat\"\n[GIN] <end gin> | 200 | 9µs | ::1 | GET \"/api/ps\""), as_one),
        ("cloudfront", w3c("x-edge-location x-host-header time-taken", "<end w3c> E <key> <s>.000"), by_key),
        ("iis", w3c("s-sitename sc-win32-status time-taken", "<end w3c> <key> 0 <ms>"), by_key),
        ("caddy", log(CADDY), by_key),
        ("traefik-json", log(r#"{"StartUTC":"<start>","Duration":<ms>000000,"ServiceName":"<key>","time":"<end>"}"#), by_key),
        ("envoy-json", log(r#"{"start_time":"<start>","duration":<ms>,"authority":"<key>","response_flags":"-"}"#), by_key),
        ("nginx-json", log(r#"{"time_iso8601":"<end>","request_time":"<s>.000","host":"<key>","a":"\x22\xC3\xA9\\x"}"#), by_key),
        ("otlp", log(&spans), by_key),
    ]
    .map(|(name, text, idle)| match name {
        "cloudfront" => {
            let tabbed = |line: &str| line.replace(' ', if line.starts_with('#') { " " } else { "\t" });
            (name, text.lines().map(tabbed).join("\n"), idle)
        }
        _ => (name, text, idle),
    })
}

/// The idle seconds, and what was said. All the requests must be accepted.
fn idle(content: impl AsRef<[u8]>, flags: &str) -> (f64, String) {
    let flags = format!("--break-even 1d --strict --json {flags}");
    let (summary, said) = replay(content, &flags).1.succeeds();
    let summary: Value = serde_json::from_str(&summary).unwrap();
    assert_eq!(summary["input"]["accepted"], REQUESTS.len(), "{said}");
    (number(&summary["rides"][0]["opt_cost"]), said)
}

#[test]
fn each_format_gives_the_true_gaps_with_no_flags_and_says_how() {
    for (name, text, expected) in formats() {
        let (seconds, said) = idle(&text, "");
        assert_eq!(seconds, expected, "{name}");
        assert_contains(&said, &format!("read as {name}, with"));
        assert_eq!(idle(&text, &format!("--access-log {name}")).0, expected, "{name}");
        for ending in ["\r", "\r\n"] {
            assert_eq!(idle(text.replace('\n', ending), "").0, expected, "{name} {ending:?}");
        }
        assert_contains(include_str!("../../docs/logs.md"), &format!("`{name}`"));
    }
}

#[test]
fn whatever_is_put_around_the_lines_changes_nothing() {
    let around: [fn(&str) -> String; 9] = [
        |line| format!("web-1   | {line}"),
        |line| format!("web-1  | 2026-04-01T00:00:00.123456789Z {line}\r"),
        |line| format!("[pod/web-1/proxy] {line}"),
        |line| format!("2026-04-01T00:00:00.1+02:00 host proxy[7]: {line}"),
        |line| {
            let (first, last) = line.split_at(31);
            format!("2026-04-01T00:00:00Z stdout P {first}\n2026-04-01T00:00:00Z stdout F {last}")
        },
        |line| json!({"log": format!("{line}\n"), "stream": "stdout"}).to_string(),
        |line| json!({"log": {"offset": 1}, "message": line}).to_string(),
        |line| format!("{}{line}", "Starting up, this may take a while\n".repeat(3)),
        |line| format!("{}{line}", "\0".repeat(5_000)),
    ];
    for (wrap, line) in around.iter().cartesian_product([INGRESS, CADDY]) {
        let text = log(line).lines().map(wrap).join("\n");
        assert_eq!(idle(&text, "").0, IDLE[0], "{text}");
    }
    let own = log(r#"{"at":"<start>","took":<s>,"more":"{\"app\":\"<key>\"}"}"#);
    let columns = "--column request=at --column busy=took --column key=more.app";
    for wrap in [&around[..5], &around[7..]].concat() {
        assert_eq!(idle(own.lines().map(wrap).join("\n"), columns).0, IDLE[0]);
    }
    let after_a_hole = [vec![0; 3 << 20], own.into_bytes()].concat();
    assert_eq!(idle(gzip(&after_a_hole), columns).0, IDLE[0]);
}

#[test]
fn a_format_of_ones_own_is_read_by_its_string_or_its_keys() {
    let text = log(r#"<key> <end unix>.000 "GET /" up=1.0, -, <s>.0 : - rt=<s>.000"#);
    let format = r#"$host~$msec~"$request"~up=$upstream_response_time~rt=${request_time}"#;
    assert_eq!(idle(&text, &format!("--access-log {format}")).0, IDLE[0]);
    let pasted = format!("--access-log log_format~main~'{}';", format.replace("~up", "~'~'up"));
    // The first try adds a second to each, which for all but the last comes out of a gap.
    assert_eq!(
        idle(&text, &format!("{pasted} --column busy=upstream_response_time")).0,
        IDLE[0] - 4.0
    );
    assert_contains(&replay(&text, "--access-log $a$b").1.fails(), "where $a ends");
    assert_contains(
        &replay(&text, "--access-log envoy").1.fails(),
        "no line has the form of envoy",
    );

    let text = log(r#"at=<start> msg="a \"b\" c=d" cached app=<key> took=<ms>ms"#);
    assert_eq!(idle(&text, "--column request=at --column busy=took --column key=app").0, IDLE[0]);
    assert_contains(&replay(&text, "").1.fails(), "request=at --column busy=took --column key=app");
}

#[test]
fn a_damaged_line_is_rejected_and_other_output_is_counted() {
    let cut = &log(INGRESS)[..70];
    let text = format!("{}reloading\n{cut}\n{}", log(INGRESS), log(INGRESS).replace("[a]", "[]"));
    let input = &summary(&text, "")["input"];
    assert_eq!(
        [&input["accepted"], &input["rejected"]["malformed"], &input["passed_over"]],
        [7, 1, 4]
    );
    assert_contains(&replay(&text, "").1.succeeds().1, "passed over, from line 6 on");
}

#[test]
fn an_uptime_check_is_pointed_out_and_the_flag_that_is_offered_leaves_it_out() {
    let line = |second: i64, agent| format!("{},a,{agent}\n", BEGAN + second);
    let checks = (0..40).map(|beat| line(1 + 10 * beat, "Probe/1 (eu)")).join("");
    let people = REQUESTS.iter().map(|it| line(it.0, "Firefox")).join("");
    let text = format!("time,app,user_agent\n{}", (checks + &people).lines().sorted().join("\n"));
    let columns = "--column request=time --column key=app";
    let said = replay(&text, columns).1.succeeds().1;
    assert_contains(&said, r#"--unless "user_agent=Probe/1 (eu)""#);
    for filter in [
        "--unless user_agent=Probe/1~(eu)",
        "--when user_agent=Fire* --when user_agent=x --when app=a",
    ] {
        assert_eq!(idle(&text, &format!("{columns} {filter}")), (400.0, String::new()));
    }
    let with = |filter| replay(&text, &format!("{columns} {filter}"));
    assert_contains(&with("--unless agnt=x").1.succeeds().1, r#"no record has the field "agnt""#);
    assert_contains(&with("--when app=b").1.fails(), "none of its 45 records is picked");

    let mut random = fastrand::Rng::with_seed(1);
    let crowd = (0..400).map(|_| line(random.i64(0..400), ["a", "b"][random.usize(..2)])).join("");
    let busy = format!(
        "time,app,user_agent\n{}",
        text.lines().skip(1).chain(crowd.lines()).sorted().join("\n")
    );
    assert_eq!(replay(busy, columns).1.succeeds().1, "");
}

#[test]
fn units_zones_and_ends_are_not_misread_in_silence() {
    let said = |text: &str, flags| replay(text, flags).1.succeeds().1;
    assert_eq!(idle(log(CADDY), "--column request=ts --column key=request.host").0, IDLE[0]);

    let ended = log(r#"{"at":<end unix>,"took":<s>}"#).lines().sorted().join("\n");
    let ended = format!("{ended}\n{{\"at\":{},\"took\":1}}", BEGAN + 410);
    assert_contains(&said(&ended, "--column request=at --column busy=took"), "--column end");

    let table = format!("app,start_time,end_time,elapsed\n{}", log("<key>,<start>,<end>,<ms>"));
    assert_contains(
        &said(&table, ""),
        "--column request=start_time --column end=end_time --column key=app",
    );
    for time in ["request=start_time", "end=end_time"] {
        assert_eq!(
            idle(&table, &format!("--column {time} --column busy=elapsed --column key=app")).0,
            IDLE[0]
        );
    }
    let nanoseconds = format!("at,took\n{}", log("<start>,<ms>000000"));
    assert_contains(
        &replay(nanoseconds, "--column request=at --column busy=took").1.fails(),
        "--duration-unit",
    );
    for unknown in ["-", "-1", "\"-, -\"", "[]"] {
        let text = format!("at,took\n{}", log(&format!("<start>,{unknown}")));
        assert_eq!(idle(text, "--column request=at --column busy=took").0, IDLE[2]);
    }

    for (header, cell, first) in [
        ("time [UTC]", "2026-04-01 09:00:00", "09"),
        ("TimeUtc", "\"Apr 1, 2026 @ 09:00:00.000\"", "09"),
        ("outcome time", "2026-04-01 09:00:00", "13"),
    ] {
        let text = format!("{header},n\n{cell},1\n2026-04-02T00:00:00Z,1");
        let outputs = json_lines(&replay(text, "--column request=1 --out -").1.succeeds().0);
        assert_eq!(outputs[0]["time"], format!("2026-04-01T{first}:00:00Z"));
    }

    let scores = "at,took,mine,theirs\n1775001600,5,0.1,\n1775001700,5,0.2,0.3";
    let said = said(
        scores,
        "--column start=at --column duration=took --column score=mine --column score=theirs",
    );
    assert_contains(&said, r#""theirs" is used, and "mine" is not"#);
    assert_contains(&said, "some rows have no score");
}

#[test]
fn a_stray_date_is_rejected_and_changes_no_bill() {
    let rows = (0..60).map(|row| format!("{},s{}\n", BEGAN + 50 * row, row % 7)).join("");
    let bill = |strays: &[i64]| {
        let strays = strays.iter().map(|days| format!("{},s1\n", BEGAN + 86_400 * days)).join("");
        let flags = "--column request=time --column key=app --fixed-timeout never";
        let mut summary = summary(format!("time,app\n{strays}{rows}"), flags);
        (summary["rides"].take(), summary["input"]["rejected"]["stray_time"].take())
    };
    assert_eq!(bill(&[365, 366, -365]), (bill(&[]).0, 3.into()));
    let odd =
        format!("time\n{}\n{}", BEGAN + 30 * 86_400, rows.lines().map(|it| &it[..10]).join("\n"));
    assert_contains(&replay(odd, "--column request=time").1.succeeds().1, "to 2026-05-01");
}

#[test]
fn rotated_files_are_one_log_though_the_newest_is_empty() {
    let (scratch, text) = (Scratch::new(), log(INGRESS));
    let (older, newer) = text.split_at(text.find('\n').unwrap() + 1);
    let files = [
        ("access.log", vec![]),
        ("access.log.1", newer.into()),
        ("access.log.2.gz", gzip(older.as_bytes())),
    ];
    let files = files.map(|(name, bytes)| scratch.file(name, bytes));
    let summary = calibrant(["replay", "--break-even=1d"]).args(&files).summary();
    assert_eq!(summary["rides"][0]["opt_cost"], IDLE[0]);
    assert_contains(&calibrant(["replay", &files[0]]).fails(), "it is empty");
}

#[test]
fn a_line_past_the_limit_or_made_to_be_slow_costs_only_itself() {
    let long = 1 << 20;
    let hostile =
        [r#"\""#, " [", "a=\"", ", ", "\u{1b}[", "{\"a\":", r"\x"].map(|it| it.repeat(long / 6));
    let text = format!("{}\n{}\n{}", hostile.join("\n"), "x".repeat(long + 1), log(INGRESS));
    let input = &summary(text, "")["input"];
    assert_eq!(
        [&input["accepted"], &input["rejected"]["too_large"], &input["passed_over"]],
        [5, 1, 6]
    );
}
