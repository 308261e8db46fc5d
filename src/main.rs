fn main() -> std::process::ExitCode {
    estep::run()
}
