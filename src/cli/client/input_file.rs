//! The file that a command sends.

use std::io::Read;
use std::path::{Path, PathBuf};

use axum::body::Bytes;
use reqwest::RequestBuilder;
use reqwest::header::CONTENT_TYPE;

use crate::cli::outcome::Outcome;

/// A file as a multipart body, so that the service tells the format by its name.
pub struct InputFile {
    body: Bytes,
    content_type: String,
}

impl InputFile {
    pub async fn read(file: &Path) -> Outcome<Self> {
        let boundary = uuid::Uuid::now_v7().simple();
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let name = name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "_");
        let head = format!(
            "--{boundary}\r\nContent-Disposition: form-data; name=\"data\"; filename=\"{name}\"\r\n\r\n"
        );
        let mut body = append_file(head.into_bytes(), file.to_owned()).await?;
        body.extend(format!("\r\n--{boundary}--\r\n").bytes());
        let content_type = format!("multipart/form-data; boundary={boundary}");
        Ok(Self { body: body.into(), content_type })
    }

    pub fn attach(&self, request: RequestBuilder) -> RequestBuilder {
        request.body(self.body.clone()).header(CONTENT_TYPE, &self.content_type)
    }
}

/// Appends a file to `bytes` on a blocking thread, so that Ctrl-C works while input is awaited.
pub async fn append_file(mut bytes: Vec<u8>, path: PathBuf) -> Outcome<Vec<u8>> {
    let read = move || {
        let outcome = match path.as_os_str() == "-" {
            true => std::io::stdin().read_to_end(&mut bytes),
            false => std::fs::File::open(&path).and_then(|mut file| file.read_to_end(&mut bytes)),
        };
        outcome.map(|_| bytes).map_err(|cause| format!("cannot read {}: {cause}", path.display()))
    };
    Ok(tokio::task::spawn_blocking(read).await??)
}
