#pragma once

#include "tests/simulation/disk_scene.hpp"
#include "tests/simulation/history.hpp"

namespace shoal::testing {

/// Clients that write, delete, get, scan and search in every store of a DiskScene, each with one request
/// under way. Any request may fail, but no answer may be wrong.
class DiskLoad {
 public:
  /// Writes every key of "w".
  explicit DiskLoad(DiskScene& scene);
  ~DiskLoad();

  /// Has each idle client begin a request.
  void step();
  /// Begins a push of another edition to "s".
  void push();
  /// Runs until every request is answered.
  void finish();
  /// Reads all of every store, in every way. Gives the first failure.
  Result<> read_all();

  /// A line for each answer that was wrong.
  std::vector<std::string> check() const;
  std::size_t acknowledged_writes() const;

 private:
  /// Keys, each with its siblings, the newest first.
  using Found = std::map<std::string, std::vector<std::string>>;

  struct User {
    std::unique_ptr<SimClient> client;
    /// Empty while it is idle. True once it has taken its answer.
    std::function<bool()> take_answer;
  };

  template <class T>
  void ask(User& user, const Message<T>& request, std::function<void(const Message<typename T::Reply>&)> use,
           std::function<void(const Error&)> fail = {});
  void collect();

  void write(User& user, const std::string& store, const std::vector<std::string>& keys, bool removes);
  void get(User& user, const std::string& store, const std::vector<std::string>& keys);
  void scan(User& user, const std::string& store, Time began, const std::string& cursor = {},
            Found found = {});
  void search(User& user, Time began, const std::string& cursor = {}, Found found = {});
  void get_edition(User& user, const std::string& store);
  void note_read(const std::string& store, const std::vector<std::string>& keys, Time began, Found found);

  DiskScene& scene_;
  std::function<void()> displaced_observer_;
  std::vector<User> users_;
  /// Of both stores that are written to.
  std::vector<std::string> keys_;
  /// A key here has its store's name in front.
  std::vector<KeyOperation> history_;
  std::vector<std::string> faults_;
  Later<wire::SendPush> push_;
  Result<> first_failure_;
};

}  // namespace shoal::testing
