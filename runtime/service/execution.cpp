#include "runtime/service/execution.hpp"

#include <shoal/errors.hpp>

#include "runtime/process/runtime.hpp"
#include "storage/base/file.hpp"

namespace shoal {
namespace {

/// A handler gives up a little before its caller does, so that the caller hears why.
Duration handler_timeout(const IncomingCall& call) {
  const Duration left = call.deadline - from_now({});
  if (call.opened.operation->kind == Operation::Kind::job) return std::max<Duration>(left, 1s);
  return std::max<Duration>(left - std::min<Duration>(left / 10, 500ms), 1ms);
}

}  // namespace

std::string work_folder(const NodeSettings& node) {
  return node.folder + "/work";
}

Execution::Execution(std::shared_ptr<Runtime> runtime, const NodeContext& node, IncomingCall call,
                     UploadPaths uploads, std::shared_ptr<JobFeed> feed)
    : runtime_(std::move(runtime)),
      node_(node),
      call_(std::move(call)),
      uploads_(std::move(uploads)),
      feed_(std::move(feed)) {
  if (call_.terms.id == 0) call_.terms.id = runtime_->random();
  for (const auto& [upload, file] : uploads_) begun_ = std::min(begun_, file.begun);
  const bool is_job = call_.opened.operation->kind == Operation::Kind::job;
  observer_.on_progress = [this](const JobProgress& progress) { return feed_->report(progress); };
  observer_.on_notice = [this, is_job](const std::string& text) {
    if (is_job) feed_->add_notice(without_upload_folders(text));
  };
  observer_.on_page = [this, is_job](capnp::AnyStruct::Reader page) {
    return !is_job || feed_->add_page(page);
  };
}

Result<AnyMessage> Execution::run() {
  Result<AnyMessage> answer = run_handler();
  clean_up();
  if (answer) return answer;
  const Error error = answer.error().with_message(without_upload_folders(answer.error().message));
  // The handler has asked every node that could help, so the caller need not try them too.
  return is_transient(error) && error.reason.empty() ? error.with_reason("gave_up") : error;
}

Result<AnyMessage> Execution::run_handler() {
  const Operation& operation = *call_.opened.operation;
  if (const auto opened = open_session(); !opened) {
    return opened.error().with_outcome(Error::Outcome::not_applied).with_reason("node_not_ready");
  }
  try {
    SHOAL_TRY(check_wanted());
    SHOAL_LET(reply, operation.handler(*this, call_.opened.request));
    if (const auto seen = session_->ask(Message<wire::Describe>())) epoch_ = (*seen)->getEpoch();
    return reply;
  } catch (const std::exception& exception) {
    const bool only_reads = operation.kind == Operation::Kind::read;
    return make_error(ErrorCode::failed, "internal error: {}", exception.what())
        .with_outcome(only_reads ? Error::Outcome::not_applied : Error::Outcome::unknown);
  }
}

Result<> Execution::open_session() {
  const NodeSettings& settings = node_.settings;
  const Bootstrap here{{settings.addresses.at(settings.id)}, settings.ring.nodes.at(settings.id)};
  SHOAL_LET(opened, Session::open(runtime_, here, handler_timeout(call_)));
  {
    const std::lock_guard lock(mutex_);
    session_ = opened;
  }
  client_ = Session::as_client(opened);
  const CatalogPointer own = node_.catalog.get();
  if (own && own->epoch >= call_.terms.epoch) return {};
  SHOAL_LET(state, session_->describe(call_.terms.epoch));
  if (state.catalog->epoch >= call_.terms.epoch) return {};
  return make_error(ErrorCode::stale, "no node that this one can reach has heard of epoch {}",
                    call_.terms.epoch);
}

void Execution::clean_up() {
  std::unique_lock lock(mutex_);
  const std::shared_ptr<Session> ended = std::exchange(session_, nullptr);
  lock.unlock();
  client_.reset();
  for (const std::string& folder : scratch_folders_) (void)remove_path(folder);
  for (const auto& [upload, file] : uploads_) (void)remove_path(parent_path(file.path));
}

void Execution::abort() {
  const std::lock_guard lock(mutex_);
  if (session_) session_->abort();
}

Result<> Execution::require(Right right, std::string_view name) const {
  return call_.caller ? check_right(*call_.caller, right, name) : Result<>();
}

Result<> Execution::check_wanted() const {
  SHOAL_TRY(feed_->check_wanted());
  if (call_.opened.operation->kind != Operation::Kind::read) return {};
  if (from_now({}) < call_.deadline && !(call_.has_left && call_.has_left())) return {};
  return Error{ErrorCode::unavailable, "the caller has stopped waiting"};
}

Result<std::string> Execution::take_upload(std::string_view upload) {
  if (const auto found = uploads_.find(upload); found != uploads_.end()) return found->second.path;
  return invalid("the request does not name the upload {}", quote(upload)).with_reason("unknown_upload");
}

Result<std::string> Execution::scratch_folder() {
  std::string folder = fmt::format("{}/scratch-{:016x}", work_folder(node_.settings), runtime_->random());
  SHOAL_TRY(make_folder(folder));
  const std::lock_guard lock(mutex_);
  scratch_folders_.push_back(folder);
  return folder;
}

std::string Execution::without_upload_folders(std::string text) const {
  for (const auto& [upload, file] : uploads_) {
    const std::string_view folder = std::string_view(file.path).substr(0, file.path.rfind('/') + 1);
    for (auto at = text.find(folder); at != std::string::npos; at = text.find(folder, at))
      text.erase(at, folder.size());
  }
  return text;
}

}  // namespace shoal
