#pragma once

#include "tests/simulation/hybrid_scene.hpp"

namespace shoal::testing {

/// Clients that write to a HybridScene's store and read it in every way, and an operator who pushes, swaps
/// and changes its forms. Any request may fail, but every answer must be one that the AsOfModel allows.
class HybridLoad {
 public:
  enum class Way { get, scan, search, sql };

  explicit HybridLoad(HybridScene& scene);
  ~HybridLoad();

  /// Has each idle client begin a request.
  void step();
  /// Has the operator begin something, unless the last is still under way.
  void operate(bool may_push = true);
  /// Has the operator, if idle, make a version that is in history live again.
  void recall_any();
  /// Runs until every request is answered.
  void finish();
  /// Reads the store in every way, and each version as it was pushed. Gives the first failure.
  Result<> read_all();

  /// A line for each answer that was wrong. The checker's own test adds `as_of_error` to every as-of time.
  std::vector<std::string> check(std::int64_t as_of_error = 0) const;

  /// How often each thing has succeeded, by its name.
  std::map<std::string, std::uint64_t> counts;

 private:
  struct User {
    std::unique_ptr<SimClient> client;
    /// Empty while it is idle. True once it has taken its answer.
    std::function<bool()> take_answer;
  };

  struct Reading {
    Way way = Way::get;
    /// Unless 0, the version that was asked for as it was pushed.
    std::uint64_t version = 0;
    std::vector<std::size_t> keys;
    Time began;
    Time ended;
    /// That of the operator's last change before it began, and the latest that there was when it ended.
    std::uint64_t first_epoch = 0;
    std::uint64_t last_epoch = 0;
    std::map<std::string, Fields> found;
  };

  template <class T>
  void await(User& user, Later<T> later, std::function<void(const Answer<T>&)> use);
  /// `use` is called only for a success.
  template <class T>
  void ask(User& user, const Message<T>& request, std::function<void(const Message<typename T::Reply>&)> use,
           Mailbox* to = nullptr);
  void collect();
  /// To any node.
  std::shared_ptr<Mailbox> connect(User& user);

  /// A success is counted as `what`.
  void await_change(Later<wire::Change> change, const char* what);
  void swap(std::uint64_t version, const char* what);
  /// Swaps to a version in history, unless it is not back by `limit`.
  void recall(std::uint64_t version, NodeId node, Time limit);

  void write(User& user, std::size_t key);
  void send_write(User& user, std::size_t key, const LoggedWrite& write, bool expires, std::uint64_t id,
                  std::uint32_t retries);

  void read(User& user, Way way, std::uint64_t version = 0, std::vector<std::size_t> keys = {});
  void get(User& user, Reading reading);
  void scan(User& user, Reading reading, const std::string& cursor = {});
  void search(User& user, Reading reading, const std::string& cursor = {});
  void query(User& user, const Reading& reading);
  void poll(User& user, Reading reading, const std::shared_ptr<Mailbox>& node, std::uint64_t id);
  void add_found(Reading& reading, std::string_view key, Fields fields);
  void note(Reading reading);

  /// Why the reading cannot be of that version, or nothing.
  std::optional<std::string> misfit(const Reading& reading, const Version& version,
                                    std::int64_t as_of_error) const;

  HybridScene& scene_;
  std::function<void()> displaced_observer_;
  std::vector<User> users_;
  User operator_;
  AsOfModel model_;
  /// When each key may next be written. Never, while a write to it is under way or in doubt.
  std::vector<Time> free_at_ = std::vector<Time>(Night::keys);
  std::uint64_t epoch_ = 0;
  /// The latest as-of time that has been asked for, and the latest that the operator has seen committed.
  std::uint64_t asked_as_of_ = 0;
  std::uint64_t committed_as_of_ = 0;
  std::uint64_t numbers_ = 0;
  std::vector<Reading> readings_;
  std::vector<std::string> faults_;
  Result<> first_failure_;
};

}  // namespace shoal::testing
