#include "storage/forms/lookup/mapped_file.hpp"

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "storage/base/file.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

constexpr int handled_code = 42;

/// Runs `body` in a child process in which SIGBUS has no handler. Returns its exit code, or minus its signal.
template <class Body>
int outcome_of(Body body) {
  const TempFolder folder;
  const pid_t child = ::fork();
  if (child == 0) {
    const rlimit no_core{};
    ::setrlimit(RLIMIT_CORE, &no_core);
    std::signal(SIGBUS, SIG_DFL);
    body(folder);
    ::_exit(0);
  }
  int status = 0;
  ::waitpid(child, &status, 0);
  return WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
}

MappedFile map_and_truncate(const TempFolder& folder) {
  File file = must(File::open(folder.write("file", "x"), File::Mode::update));
  MappedFile mapped = must(MappedFile::map(file, 1, MappedFile::Access::random));
  must(file.resize(0));
  return mapped;
}

char touch(const MappedFile& file) {
  return *static_cast<const volatile char*>(file.bytes().data());
}

void exit_as_handled(int) {
  ::_exit(handled_code);
}

struct sigaction chained_to;

void install_chaining_handler() {
  struct sigaction action {};
  action.sa_flags = SA_SIGINFO;
  action.sa_sigaction = [](int signal, siginfo_t* info, void* context) {
    chained_to.sa_sigaction(signal, info, context);
  };
  ::sigaction(SIGBUS, &action, &chained_to);
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_lost_page_reads_as_zeros_and_the_applications_handler_never_hears_of_it) {
  BOOST_TEST(0 == outcome_of([](const TempFolder& folder) {
               std::signal(SIGBUS, exit_as_handled);
               const MappedFile file = map_and_truncate(folder);
               const MappedFile::Reading reading(file);
               ::_exit(touch(file));
             }));
}

BOOST_AUTO_TEST_CASE(a_bus_error_elsewhere_reaches_the_applications_handler_even_during_a_reading) {
  BOOST_TEST(handled_code == outcome_of([](const TempFolder& folder) {
               std::signal(SIGBUS, exit_as_handled);
               const MappedFile ours = map_and_truncate(folder);
               const MappedFile theirs = map_and_truncate(folder);
               const MappedFile::Reading reading(ours);
               touch(theirs);
             }));
}

BOOST_AUTO_TEST_CASE(a_bus_error_that_nobody_handles_still_ends_the_process) {
  BOOST_TEST(-SIGBUS == outcome_of([](const TempFolder& folder) { touch(map_and_truncate(folder)); }));
  BOOST_TEST(-SIGBUS == outcome_of([](const TempFolder& folder) {
    map_and_truncate(folder);
    std::raise(SIGBUS);
  }));
}

BOOST_AUTO_TEST_CASE(a_later_handler_that_chains_back_makes_no_loop) {
  BOOST_TEST(handled_code == outcome_of([](const TempFolder& folder) {
               std::signal(SIGBUS, exit_as_handled);
               map_and_truncate(folder);
               install_chaining_handler();
               touch(map_and_truncate(folder));
             }));
}

}  // namespace shoal::testing
