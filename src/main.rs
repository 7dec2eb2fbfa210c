fn main() -> std::process::ExitCode {
    bigvamp::run_command_line()
}
