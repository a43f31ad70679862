"""The portable tests. They reach an implementation only through its public interface."""
