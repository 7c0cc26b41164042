#include "apps/shoal/removed_on_signal.hpp"

#include <semaphore.h>

#include <atomic>
#include <csignal>
#include <filesystem>
#include <thread>

#include "apps/shoal/console.hpp"

namespace shoal {
namespace {

// A handler may do next to nothing, so it only wakes a thread.
sem_t wake;
std::atomic<int> caught = 0;
std::thread watcher;

void on_signal(int number) {
  caught = number;
  sem_post(&wake);
}

void set_handlers(sighandler_t handler) {
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
    // One that is ignored, as under nohup, stays so.
    if (std::signal(number, handler) == SIG_IGN) std::signal(number, SIG_IGN);
  }
}

}  // namespace

RemovedOnSignal::RemovedOnSignal(const std::string& folder) {
  sem_init(&wake, 0, 0);
  watcher = std::thread([folder] {
    while (sem_wait(&wake) != 0) continue;
    if (caught == 0) return;
    clear_progress();
    // Renamed first, so that threads that are still building cannot add files to it.
    const std::string doomed = folder + ".removed";
    std::error_code failure;
    std::filesystem::rename(folder, doomed, failure);
    std::filesystem::remove_all(failure ? folder : doomed, failure);
    set_handlers(SIG_DFL);
    std::raise(caught);
  });
  set_handlers(on_signal);
}

RemovedOnSignal::~RemovedOnSignal() {
  set_handlers(SIG_DFL);
  sem_post(&wake);
  watcher.join();
}

}  // namespace shoal
