//! Accepts connections, and closes those that stall.

use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::Router;
use axum::serve::Listener;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Sleep, sleep, timeout};

/// After `stop`, how long open connections get to finish their answers.
const LAST_ANSWERS: Duration = Duration::from_secs(2);

pub async fn serve(
    mut listener: TcpListener,
    router: Router,
    idle: Duration,
    stop: impl Future<Output = ()>,
) {
    let (open, mut stop) = (GracefulShutdown::new(), pin!(stop));
    let mut protocol = http1::Builder::new();
    // This also ends a kept-alive connection on which no request comes.
    protocol.timer(TokioTimer::new()).header_read_timeout(idle);
    loop {
        let (socket, _) = tokio::select! {
            accepted = Listener::accept(&mut listener) => accepted,
            () = &mut stop => break,
        };
        let _ = socket.set_nodelay(true);
        let socket = TokioIo::new(WriteTimeout { socket, idle, stall: None });
        tokio::spawn(
            open.watch(protocol.serve_connection(socket, TowerToHyperService::new(router.clone()))),
        );
    }
    drop(listener);
    let _ = timeout(LAST_ANSWERS, open.shutdown()).await;
}

/// Fails a write that the client has not taken for `idle`, since its answer holds memory.
struct WriteTimeout {
    socket: TcpStream,
    idle: Duration,
    stall: Option<Pin<Box<Sleep>>>,
}

impl AsyncRead for WriteTimeout {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_read(context, buffer)
    }
}

impl AsyncWrite for WriteTimeout {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[io::IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[io::IoSlice],
    ) -> Poll<io::Result<usize>> {
        let Self { socket, idle, stall } = self.get_mut();
        let written = Pin::new(socket).poll_write_vectored(context, slices);
        if written.is_ready() {
            *stall = None;
            return written;
        }
        stall
            .get_or_insert_with(|| Box::pin(sleep(*idle)))
            .as_mut()
            .poll(context)
            .map(|()| Err(io::ErrorKind::TimedOut.into()))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}
