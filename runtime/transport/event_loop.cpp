#include "runtime/transport/event_loop.hpp"

#include <fcntl.h>

#include <boost/asio/connect.hpp>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <future>
#include <set>
#include <thread>

#include "storage/base/errors.hpp"

namespace shoal {
namespace {

namespace asio = boost::asio;
using boost::system::error_code;
using Tcp = asio::ip::tcp;
using Executor = asio::io_context::executor_type;
using Socket = asio::basic_stream_socket<Tcp, Executor>;

/// For half-arrived frames, over all connections.
constexpr std::size_t input_bytes_max = std::size_t{1} << 30;
constexpr std::size_t accepted_max = 10'000;
constexpr std::size_t idle_output_bytes_max = std::size_t{1} << 20;

constexpr auto gathering_max = std::chrono::microseconds(500);

thread_local EventLoop::Gathering* gathering = nullptr;

class Stream;

}  // namespace

struct EventLoop::State {
  asio::io_context context{1};
  asio::executor_work_guard<Executor> work = asio::make_work_guard(context);
  std::set<std::shared_ptr<Stream>> streams;
  std::size_t input_bytes = 0;
  std::thread thread;
};

namespace {

class Stream final : public Connection, public std::enable_shared_from_this<Stream> {
 public:
  Stream(EventLoop::State& loop, Socket socket, const void* listener)
      : loop_(loop), socket_(std::move(socket)), listener_(listener) {}

  const void* listener() const { return listener_; }

  void attach(std::shared_ptr<Handler> handler) {
    handler_ = std::move(handler);
    loop_.streams.insert(shared_from_this());
  }

  void dial(const Address& address) {
    error_code not_numeric;
    const auto host = asio::ip::make_address(address.host, not_numeric);
    if (!not_numeric) return connect_to({{host, address.port}});
    const auto resolver = std::make_shared<Tcp::resolver>(loop_.context);
    resolver->async_resolve(
        address.host, std::to_string(address.port),
        [self = shared_from_this(), resolver](error_code failure, const Tcp::resolver::results_type& found) {
          if (failure) return self->close(failure.message());
          if (self->handler_) self->connect_to({found.begin(), found.end()});
        });
  }

  void open() {
    if (!handler_) return;
    open_ = true;
    error_code ignored;
    socket_.set_option(Tcp::no_delay(true), ignored);
    socket_.set_option(asio::socket_base::keep_alive(true), ignored);
    socket_.non_blocking(true, ignored);
    fcntl(socket_.native_handle(), F_SETFD, FD_CLOEXEC);
    flush();
    deliver();
  }

  void send(std::string frame) override {
    if (!handler_) return;
    if (output_.empty() && frame.size() > output_.capacity()) {
      output_ = std::move(frame);
    } else {
      output_ += frame;
    }
    if (open_ && !std::exchange(flush_due_, true))
      asio::post(loop_.context, [self = shared_from_this()] { self->flush(); });
  }

  std::size_t backlog() const override { return output_.size() - written_; }

  void set_reading(bool reading) override {
    if (std::exchange(reading_, reading) || !reading) return;
    asio::post(loop_.context, [self = shared_from_this()] { self->deliver(); });
  }

  void close(const std::string& reason) override {
    if (!handler_) return;
    const auto self = shared_from_this();
    error_code ignored;
    socket_.close(ignored);
    loop_.streams.erase(self);
    loop_.input_bytes -= std::exchange(counted_bytes_, 0);
    std::exchange(handler_, nullptr)->on_close(reason, open_);
  }

 private:
  void connect_to(const std::vector<Tcp::endpoint>& endpoints) {
    asio::async_connect(socket_, endpoints,
                        [self = shared_from_this()](error_code failure, const Tcp::endpoint& /*to*/) {
                          failure ? self->close(failure.message()) : self->open();
                        });
  }

  void flush() {
    flush_due_ = false;
    if (!handler_ || output_.empty()) return;
    error_code failure;
    written_ += socket_.write_some(asio::buffer(output_) + written_, failure);
    if (failure && failure != asio::error::would_block) return close(failure.message());
    if (written_ >= backlog()) output_.erase(0, std::exchange(written_, 0));
    if (output_.empty() && output_.capacity() > idle_output_bytes_max) output_.shrink_to_fit();
    if (!output_.empty()) {
      flush_due_ = true;
      socket_.async_wait(Socket::wait_write, [self = shared_from_this()](error_code) { self->flush(); });
    }
    std::shared_ptr(handler_)->on_sent();
  }

  void deliver() {
    const auto handler = handler_;
    while (handler_ && reading_ && !read_due_ && !ended_) {
      auto frame = parser_.next();
      if (!frame) return end(frame.error());
      if (!*frame) return read();
      handler->on_frame(**std::move(frame));
    }
  }

  void read() {
    const std::span<char> space = parser_.space();
    const bool grew = parser_.capacity() > counted_bytes_ && counted_bytes_ > 0;
    loop_.input_bytes += parser_.capacity() - std::exchange(counted_bytes_, parser_.capacity());
    if (grew && loop_.input_bytes > input_bytes_max) {
      return end(Error{ErrorCode::busy, "too many large messages are arriving at once. Try again."});
    }
    read_due_ = true;
    socket_.async_read_some(asio::buffer(space.data(), space.size()),
                            [self = shared_from_this()](error_code failure, std::size_t bytes) {
                              self->read_due_ = false;
                              if (failure == asio::error::eof) return self->end(std::nullopt);
                              if (failure) return self->close(failure.message());
                              self->parser_.commit(bytes);
                              self->deliver();
                            });
  }

  void end(const std::optional<Error>& fault) {
    ended_ = true;
    if (handler_) std::shared_ptr(handler_)->on_end(fault);
  }

  EventLoop::State& loop_;
  Socket socket_;
  const void* listener_;
  /// Null once closed.
  std::shared_ptr<Handler> handler_;
  FrameParser parser_;
  std::size_t counted_bytes_ = 0;
  std::string output_;
  std::size_t written_ = 0;
  bool open_ = false;
  bool reading_ = true;
  bool ended_ = false;
  bool read_due_ = false;
  bool flush_due_ = false;
};

class Acceptor : public std::enable_shared_from_this<Acceptor> {
 public:
  explicit Acceptor(EventLoop::State& loop) : loop_(loop), socket_(loop.context), pause_(loop.context) {}

  Result<Address> bind(const Tcp::endpoint& endpoint, Address address) {
    error_code failure;
    socket_.open(endpoint.protocol(), failure);
    if (!failure) fcntl(socket_.native_handle(), F_SETFD, FD_CLOEXEC);
    if (!failure) socket_.set_option(asio::socket_base::reuse_address(true), failure);
    if (!failure) socket_.bind(endpoint, failure);
    if (!failure) socket_.listen(asio::socket_base::max_listen_connections, failure);
    if (!failure) address.port = socket_.local_endpoint(failure).port();
    if (failure)
      return make_error(ErrorCode::failed, "cannot listen on {}: {}", address.text(), failure.message());
    return address;
  }

  void accept(const Listener::Accept& make_handler) {
    socket_.async_accept([this, self = shared_from_this(), make_handler](error_code failure, Socket socket) {
      if (!socket_.is_open()) return;
      if (!failure && loop_.streams.size() < accepted_max) {
        const auto stream = std::make_shared<Stream>(loop_, std::move(socket), this);
        stream->attach(make_handler(stream));
        stream->open();
      }
      if (!failure) return accept(make_handler);
      // Out of descriptors, most likely. Trying again at once would spin.
      pause_.expires_after(std::chrono::milliseconds(50));
      pause_.async_wait([self, make_handler](error_code) { self->accept(make_handler); });
    });
  }

  void close() {
    error_code ignored;
    socket_.close(ignored);
    pause_.cancel();
    for (const auto& stream : std::set(loop_.streams)) {
      if (stream->listener() == this) stream->close("the node is stopping");
    }
  }

 private:
  EventLoop::State& loop_;
  asio::basic_socket_acceptor<Tcp, Executor> socket_;
  asio::steady_timer pause_;
};

class BoundListener final : public Listener {
 public:
  BoundListener(EventLoop& loop, std::shared_ptr<Acceptor> acceptor, Address address)
      : loop_(loop), acceptor_(std::move(acceptor)), address_(std::move(address)) {}

  ~BoundListener() override {
    const auto closed = std::make_shared<std::promise<void>>();
    const std::future<void> future = closed->get_future();
    loop_.dispatch([closed, acceptor = std::move(acceptor_)] {
      acceptor->close();
      closed->set_value();
    });
    future.wait();
  }

  Address address() const override { return address_; }

  void start(Accept accept) override {
    loop_.post([acceptor = acceptor_, accept = std::move(accept)] { acceptor->accept(accept); });
  }

 private:
  EventLoop& loop_;
  std::shared_ptr<Acceptor> acceptor_;
  Address address_;
};

}  // namespace

EventLoop::EventLoop() : state_(std::make_unique<State>()) {
  state_->thread = std::thread([this] {
    pthread_setname_np(pthread_self(), "shoal-io");
    state_->context.run();
  });
}

EventLoop::~EventLoop() {
  post([this] {
    while (!state_->streams.empty())
      std::shared_ptr(*state_->streams.begin())->close("this process is stopping");
    state_->work.reset();
  });
  state_->thread.join();
}

void EventLoop::post(std::function<void()> job) {
  if (gathering == nullptr || &gathering->loop_ != this) return asio::post(state_->context, std::move(job));
  gathering->jobs_.push_back(std::move(job));
  if (std::chrono::steady_clock::now() > gathering->since_ + gathering_max) gathering->pass_on();
}

EventLoop::Gathering::Gathering(EventLoop& loop) : loop_(loop) {
  gathering = this;
}

EventLoop::Gathering::~Gathering() {
  gathering = nullptr;
  pass_on();
}

void EventLoop::Gathering::pass_on() {
  since_ = std::chrono::steady_clock::now();
  if (jobs_.empty()) return;
  asio::post(loop_.state_->context, [jobs = std::exchange(jobs_, {})] {
    for (const auto& job : jobs) job();
  });
}

void EventLoop::dispatch(std::function<void()> job) {
  is_this_thread() ? job() : post(std::move(job));
}

bool EventLoop::is_this_thread() const {
  return state_->context.get_executor().running_in_this_thread();
}

std::shared_ptr<Connection> EventLoop::connect(const Address& address,
                                               std::shared_ptr<Connection::Handler> handler) {
  auto stream = std::make_shared<Stream>(*state_, Socket(state_->context), nullptr);
  stream->attach(std::move(handler));
  stream->dial(address);
  return stream;
}

Result<std::unique_ptr<Listener>> EventLoop::listen(const Address& address) {
  error_code not_numeric;
  const auto host =
      asio::ip::make_address(address.host == "localhost" ? "127.0.0.1" : address.host, not_numeric);
  if (not_numeric || !host.is_loopback()) {
    return invalid(
        "{} is not a loopback address.\nConnections are neither authenticated nor encrypted, so a node "
        "listens only on 127.0.0.0/8 or [::1].",
        address.text());
  }
  const auto acceptor = std::make_shared<Acceptor>(*state_);
  SHOAL_LET(bound, acceptor->bind({host, address.port}, address));
  return std::unique_ptr<Listener>(std::make_unique<BoundListener>(*this, acceptor, bound));
}

}  // namespace shoal
