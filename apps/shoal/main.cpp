#include <fcntl.h>
#include <unistd.h>

#include <csignal>

#include <shoal/errors.hpp>
#include "apps/shoal/commands.hpp"
#include "apps/shoal/completion.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/help.hpp"
#include "apps/shoal/own_terms.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

Exit exit_for(ErrorCode code) {
  switch (code) {
    case ErrorCode::conflict:
      return Exit::conflict;
    case ErrorCode::invalid:
    case ErrorCode::unknown_store:
    case ErrorCode::too_large:
    case ErrorCode::unauthenticated:
    case ErrorCode::forbidden:
      return Exit::bad_usage;
    case ErrorCode::failed:
    case ErrorCode::unavailable:
    case ErrorCode::timeout:
    case ErrorCode::busy:
    case ErrorCode::damaged:
    case ErrorCode::disk_full:
    case ErrorCode::stale:
      break;
  }
  return Exit::failed;
}

Exit conclude(const Result<Exit>& outcome) {
  flush_output();
  const Result<> written = output_status();
  if (outcome && written) return *outcome;
  const Error& error = outcome ? written.error() : outcome.error();
  tell_notice(error.message);
  return exit_for(error.code);
}

Exit run(int count, char** words) {
  if (count == 2 && std::string_view(words[1]) == "--version") {
    print("shoal " SHOAL_RELEASE "\n");
    return conclude(Exit::done);
  }
  const std::vector<Command>& commands = all_commands();
  if (count >= 2 && std::string_view(words[1]) == "--complete") {
    print(list_completions(commands, {words + 2, words + count}));
    return conclude(Exit::done);
  }
  const auto arguments = Arguments::parse(commands, count, words);
  if (!arguments) return conclude(arguments.error());
  if (arguments->has("help")) {
    print(help_text(commands, *arguments));
    return conclude(Exit::done);
  }
  auto target = Target::choose(*arguments);
  if (!target) return conclude(target.error());
  const Result<Exit> outcome = arguments->command->run(*arguments, *target);
  const Exit exit = conclude(outcome ? outcome : with_own_advice(outcome.error(), *arguments, *target));
  target->finish();
  return exit;
}

}  // namespace
}  // namespace shoal

int main(int count, char** words) {
  // Both would end the process, where an error lets a host finish serving its guests.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  // A stream that was closed must not be handed to a data file, which output would then overwrite.
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(stream, F_GETFD) == -1) open("/dev/null", O_RDWR);
  }
  try {
    return static_cast<int>(shoal::run(count, words));
  } catch (const std::exception& exception) {
    shoal::tell(exception.what());
    return static_cast<int>(shoal::Exit::failed);
  }
}
