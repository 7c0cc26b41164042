#pragma once

#include <map>
#include <mutex>

#include "runtime/service/call_rights.hpp"
#include "runtime/service/job_feed.hpp"
#include "runtime/service/opened_call.hpp"
#include "runtime/service/operation_context.hpp"

namespace shoal {

/// A call that this node is to answer.
struct IncomingCall {
  OpenedCall opened;
  CallerToken caller;
  CallTerms terms;
  Time deadline = never;
  /// Whether the caller's connection has gone. Empty if the caller has no connection to this node.
  std::function<bool()> has_left;
};

struct UploadedFile {
  std::string path;
  /// When its first piece came.
  Time begun;
};

/// By their ids.
using UploadPaths = std::map<std::string, UploadedFile, std::less<>>;

/// One run of an operation's handler.
///
/// It has a session of its own, which costs one exchange within the process. So it keeps to its own caller's
/// time-out and epoch, and can be aborted alone.
class Execution final : public OperationContext {
 public:
  /// It removes the uploads when the handler has returned.
  Execution(std::shared_ptr<Runtime> runtime, const NodeContext& node, IncomingCall call, UploadPaths uploads,
            std::shared_ptr<JobFeed> feed);

  /// Blocks. Call it once.
  Result<AnyMessage> run();
  /// After that, the newest epoch that the handler has seen.
  std::uint64_t epoch() const { return epoch_; }

  // Safe across threads.
  void cancel(const Error& cause) { feed_->cancel(cause); }
  /// For a handler that has not heeded cancel(): whatever it asks of its session fails.
  void abort();

  Session& session() override { return *session_; }
  const Client& client() override { return *client_; }
  const NodeContext& node() const override { return node_; }
  std::uint64_t id() const override { return call_.terms.id; }
  Time begun() const override { return begun_; }
  Result<> require(Right right, std::string_view name) const override;
  const Token* token() const override { return call_.caller.get(); }
  const JobObserver& observer() override { return observer_; }
  Result<> check_wanted() const override;
  Result<std::string> take_upload(std::string_view upload) override;
  Result<std::string> scratch_folder() override;

 private:
  Result<> open_session();
  Result<AnyMessage> run_handler();
  void clean_up();
  /// The caller knows an uploaded file by its name alone.
  std::string without_upload_folders(std::string text) const;

  std::shared_ptr<Runtime> runtime_;
  const NodeContext& node_;
  IncomingCall call_;
  UploadPaths uploads_;
  std::shared_ptr<JobFeed> feed_;
  JobObserver observer_;
  std::uint64_t epoch_ = 0;
  Time begun_ = from_now({});

  std::mutex mutex_;
  std::shared_ptr<Session> session_;
  std::optional<Client> client_;
  std::vector<std::string> scratch_folders_;
};

/// Where a node keeps uploads and its handlers' scratch folders. It is emptied when the node starts.
std::string work_folder(const NodeSettings& node);

}  // namespace shoal
