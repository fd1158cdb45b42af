//! The logs that are read with no flags. Of two that fit a file equally, the earlier is taken.

use crate::cells::durations::Unit;

/// In its lists, spaces are between entries, and `a|b` is the first of those that the log has.
#[derive(Debug)]
pub struct LogFormat {
    pub name: &'static str,
    pub(super) syntax: Syntax,
    /// The fields that tell its requests from other lines.
    pub(super) marks: &'static str,
    /// As `--column`, `--when` and `--unless` would give them.
    pub(super) columns: &'static str,
    pub(super) when: &'static str,
    pub(super) unless: &'static str,
    /// Of its own `busy`.
    pub(super) unit: Option<Unit>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Syntax {
    /// As nginx's `log_format` has it.
    Template(&'static str),
    /// Its columns are named by a line that begins `#Fields:`, and its times are UTC.
    W3c,
    Json,
    /// OpenTelemetry's JSON.
    Spans,
    Logfmt,
}

macro_rules! common {
    ($before:literal, $after:literal) => {
        Syntax::Template(concat!(
            $before,
            r#"$remote_addr $ident $remote_user [$time_local] "$request" $status $body_bytes_sent"#,
            $after
        ))
    };
}

pub(super) const JSON: LogFormat = LogFormat {
    name: "json",
    syntax: Syntax::Json,
    marks: "",
    columns: "",
    when: "",
    unless: "",
    unit: None,
};

pub(super) const LOGFMT: LogFormat = LogFormat { name: "logfmt", syntax: Syntax::Logfmt, ..JSON };

/// Whatever has nginx's variables. It writes a line, and dates it, as the request ends.
pub(super) const NGINX: LogFormat = LogFormat {
    name: "nginx",
    columns: "end=msec|time_iso8601|time_local busy=request_time|upstream_response_time key=proxy_upstream_name|host|server_name|http_host",
    unit: Some(Unit::S),
    ..JSON
};

const ENVOY: LogFormat = LogFormat {
    name: "envoy",
    syntax: Syntax::Template(
        r#"[$start_time] "$request" $status $flags $bytes_received $bytes_sent $duration $upstream_service_time "$x_forwarded_for" "$user_agent" "$request_id" "$authority" "$upstream_host""#,
    ),
    columns: "request=start_time busy=duration key=authority",
    unit: Some(Unit::Ms),
    ..JSON
};

const W3C: LogFormat = LogFormat {
    name: "w3c",
    syntax: Syntax::W3c,
    marks: "date time",
    columns: "end=date+time busy=time-taken key=x-host-header|cs(Host)|cs-host|s-sitename",
    ..JSON
};

pub(super) static FORMATS: [LogFormat; 18] = [
    LogFormat {
        name: "traefik",
        syntax: common!(
            "",
            r#" "$http_referer" "$http_user_agent" $count "$router" "$server" ${duration}ms"#
        ),
        columns: "request=time_local busy=duration key=router",
        unit: Some(Unit::Ms),
        ..JSON
    },
    LogFormat {
        name: "ingress-nginx",
        syntax: common!(
            "",
            r#" "$http_referer" "$http_user_agent" $request_length $request_time [$proxy_upstream_name] $upstream"#
        ),
        ..NGINX
    },
    LogFormat {
        name: "vhost-combined",
        syntax: common!("$host:$server_port ", r#" "$http_referer" "$http_user_agent""#),
        ..NGINX
    },
    LogFormat {
        name: "combined",
        syntax: common!("", r#" "$http_referer" "$http_user_agent""#),
        ..NGINX
    },
    LogFormat { name: "common", syntax: common!("", ""), ..NGINX },
    LogFormat {
        name: "istio",
        syntax: Syntax::Template(
            r#"[$start_time] "$request" $status $flags $details $termination "$failure" $bytes_received $bytes_sent $duration $upstream_service_time "$x_forwarded_for" "$user_agent" "$request_id" "$authority" "$upstream_host" $upstream_cluster "#,
        ),
        ..ENVOY
    },
    ENVOY,
    LogFormat {
        name: "haproxy",
        syntax: Syntax::Template(
            r#"$client [$request_date] $frontend $backend/$server $TR/$Tw/$Tc/$Tr/$Ta $status $bytes $request_cookie $response_cookie $termination $connections $captures"$request"#,
        ),
        columns: "request=request_date busy=Ta key=backend",
        unless: "server=<STATS> server=<PROMEX> request=<BADREQ>* termination=PR* termination=LR*",
        unit: Some(Unit::Ms),
        ..JSON
    },
    LogFormat {
        name: "alb",
        syntax: Syntax::Template(
            r#"$type $time $elb $client $target $request_processing_time $target_processing_time $response_processing_time $status $target_status $received_bytes $sent_bytes "$request" "$user_agent" $ssl_cipher $ssl_protocol $target_group_arn "$trace_id" "$domain_name" "$certificate" $priority $request_creation_time "$actions""#,
        ),
        columns: "request=request_creation_time end=time key=target_group_arn",
        ..JSON
    },
    LogFormat {
        name: "ollama",
        syntax: Syntax::Template(r#"[GIN] $time |$status|$latency|$client|$method"$path""#),
        columns: "end=time busy=latency",
        when: "method=POST path=/api/chat* path=/api/generate* path=/api/embed* path=/v1/*",
        ..JSON
    },
    LogFormat {
        name: "cloudfront",
        marks: "date time x-edge-location",
        unit: Some(Unit::S),
        ..W3C
    },
    LogFormat {
        name: "iis",
        marks: "date time sc-win32-status|sc-substatus|s-sitename|s-port",
        unit: Some(Unit::Ms),
        ..W3C
    },
    W3C,
    LogFormat {
        name: "caddy",
        marks: "ts request.host duration",
        columns: "end=ts busy=duration key=request.host",
        unless: "logger=http.log.error* logger=http.handlers*",
        unit: Some(Unit::S),
        ..JSON
    },
    LogFormat {
        name: "traefik-json",
        marks: "StartUTC|StartLocal Duration",
        columns: "request=StartUTC|StartLocal busy=Duration key=ServiceName|RouterName|RequestHost",
        unit: Some(Unit::Ns),
        ..JSON
    },
    LogFormat {
        name: "envoy-json",
        syntax: Syntax::Json,
        marks: "start_time duration authority response_flags",
        ..ENVOY
    },
    LogFormat {
        name: "nginx-json",
        marks: "msec|time_iso8601|time_local request_time|upstream_response_time|remote_addr",
        ..NGINX
    },
    LogFormat {
        name: "otlp",
        syntax: Syntax::Spans,
        marks: "startTimeUnixNano",
        columns: "request=startTimeUnixNano end=endTimeUnixNano key=service.name",
        when: "kind=2 kind=SPAN_KIND_SERVER",
        ..JSON
    },
];
