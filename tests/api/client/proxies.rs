//! The commands behind a proxy that redirects, asks for a sign-in, or fails for a while.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use serde_json::json;
use tempfile::TempDir;

use super::run;
use crate::support::*;

/// Starts a proxy and gives its URL. From a request's head and a way to forward that request,
/// `respond` makes the answer's bytes. An empty answer drops the connection.
fn proxy(
    app: &App,
    mut respond: impl FnMut(&str, &dyn Fn() -> Vec<u8>) -> Vec<u8> + Send + 'static,
) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let upstream = app.url.replace("http://", "");
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            let mut stream = BufReader::new(stream.unwrap());
            let lines = stream.by_ref().lines().map(Result::unwrap);
            let head: String =
                lines.take_while(|line| !line.is_empty()).map(|line| line + "\r\n").collect();
            let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
            let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
            stream.read_exact(&mut body).unwrap();
            let forward = || {
                let (mut service, mut answer) =
                    (TcpStream::connect(&upstream).unwrap(), Vec::new());
                write!(service, "{head}connection: close\r\n\r\n").unwrap();
                service.write_all(&body).unwrap();
                service.read_to_end(&mut answer).map(|_| answer).unwrap()
            };
            stream.get_mut().write_all(&respond(&head, &forward)).unwrap();
        }
    });
    url
}

fn answer(status: u16, header: &str, body: &str) -> Vec<u8> {
    let rest = format!("connection: close\r\ncontent-length: {}\r\n\r\n{body}", body.len());
    format!("HTTP/1.1 {status} Canned\r\n{header}\r\n{rest}").into()
}

fn path(head: &str) -> &str {
    head.split(' ').nth(1).unwrap()
}

#[test]
fn a_sign_in_page_is_never_taken_for_an_answer() {
    let (app, folder) = (App::spawn(&[]), TempDir::new().unwrap());
    for (response, words) in [
        (answer(302, "location: /login?token=secret", ""), "a redirect to /login, "),
        (answer(200, "content-type: text/html", "<html>Sign in</html>"), "with text/html"),
        (answer(200, "content-type: application/json", "{}"), "sign-in page"),
    ] {
        let url = proxy(&app, move |_, _| response.clone());
        for line in [
            "predict geyser FAITHFUL --out labels.csv",
            "fit FAITHFUL --out model.json",
            "drift geyser FAITHFUL --exit-code",
            "describe geyser --json",
            "models",
            "models show geyser --json",
            "models delete geyser",
            "names unpin geyser",
            "jobs cancel 1",
        ] {
            let (out, error) = run(&folder, &format!("{line} --server {url}"), "", 1);
            assert!(out.is_empty() && error.contains(words), "{line}: {error}");
        }
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn an_upload_follows_307_and_308_and_the_key_stays_with_its_origin() {
    let key = "a-key-that-is-long-enough";
    let (app, folder) = (App::spawn(&["--api-key", key]), TempDir::new().unwrap());
    let fit = |url: &str, code| {
        run(
            &folder,
            &format!("fit FAITHFUL --components 2 --server {url} --api-key {key}"),
            "",
            code,
        )
    };
    let redirect =
        |status, to: &str, path: &str| answer(status, &format!("location: {to}{path}"), "");
    let url = proxy(&app, move |head, forward| {
        match (path(head).strip_prefix("/oldest"), path(head).strip_prefix("/old")) {
            (Some(rest), _) => redirect(308, "/old", rest),
            (_, Some(rest)) => redirect(307, "", rest),
            _ => forward(),
        }
    });
    assert!(fit(&format!("{url}/oldest"), 0).0.contains("272 rows"));

    let elsewhere = app.url.clone();
    let url = proxy(&app, move |head, _| redirect(307, &elsewhere, path(head)));
    assert!(fit(&url, 1).1.contains("was not sent the key"));
    let url = proxy(&app, move |head, _| redirect(308, "", path(head)));
    assert!(fit(&url, 1).1.contains("redirects more than"));
}

#[test]
fn a_fit_outlasts_failures_and_runs_once() {
    let (app, folder) = (App::spawn(&[]), TempDir::new().unwrap());
    let (sender, times) = mpsc::channel();
    let mut count = 0;
    let url = proxy(&app, move |head, forward| {
        count += 1;
        sender.send(Instant::now()).unwrap();
        match count {
            1 => answer(429, "retry-after: 1", ""),
            // The job is made, and the answer that says so is lost.
            2 => forward()[..40].to_vec(),
            3 => still_queued(forward()),
            4 => Vec::new(),
            5 => answer(502, "content-type: text/html", "<html>"),
            6 => answer(503, "retry-after: Wed, 21 Oct 2015 07:28:00 GMT", ""),
            _ if head.starts_with("DELETE") => panic!("the job was canceled"),
            _ => forward(),
        }
    });
    let (out, _) = run(&folder, &format!("fit FAITHFUL --components 2 --server {url}"), "", 0);
    assert!(out.contains("2 components"), "{out}");
    let times = Vec::from_iter(times.try_iter());
    assert!(times[1] - times[0] >= Duration::from_secs(1));
    assert_eq!(app.get("/jobs").body["items"].as_array().unwrap().len(), 1);
}

/// Makes the client poll, even if the job in this `response` has already ended.
fn still_queued(response: Vec<u8>) -> Vec<u8> {
    let body = str::from_utf8(&response).unwrap().split_once("\r\n\r\n").unwrap().1;
    let job: serde_json::Value = serde_json::from_str(body).unwrap();
    let job = json!({"id": job["id"], "status": "queued"});
    answer(202, "content-type: application/json", &job.to_string())
}

#[test]
fn a_client_that_gives_up_leaves_the_job_running_and_names_it() {
    let (app, folder) = (App::spawn(&[]), TempDir::new().unwrap());
    let url = proxy(&app, |head, forward| match head.starts_with("GET") {
        true => answer(503, "retry-after: Fri, 01 Jan 2100 00:00:00 GMT", ""),
        false => forward(),
    });
    let (_, error) =
        run(&folder, &format!("fit - --server {url}"), &data::endless().to_string(), 1);
    let job = app.wait_for_job(&app.get("/jobs").body["items"][0], "running");
    assert!(error.contains(&format!("estep jobs show {}", read::<String>(&job["id"]))), "{error}");
}
